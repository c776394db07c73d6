"""What a scan costs, for requests and estimates. The figures follow docs/performance.md."""

from math import ceil

from campaign.io.fetching.volumes import size_mb
from campaign.io.strain.archive import StrainFile
from campaign.scan.config import ScanConfig, ScanInjections
from campaign.scan.injections import SPACING
from campaign.scan.planned import shard_seconds
from campaign.study.sizes import FIXED_SECONDS, GWOSC_FILE_MB, KB_PER_ROW, PICTURES_MB_PER_SHARD
from campaign.times import SECONDS_PER_HOUR
from campaign.workflow.graph import Graph
from campaign.workflow.resources import BASE_DISK_MB

_SECONDS_TO_SCAN_AN_HOUR, _SECONDS_TO_INJECT = 40, 25  # the second is for each round
MEMORY_MB = 550
_TRIGGERS_AN_HOUR, _WINDOWS_AN_HOUR = 200, 7200


def results_mb(config: ScanConfig, seconds: float) -> float:
    """Return the size of the shards of so much strain; results.h5 is about as large."""
    # Each tenth of SNR less lets through 1.6 times as many triggers, until every window has one.
    lowered = max(5 - config.scan.min_snr, 6 - config.scan.min_snr_long)
    triggers = min(_TRIGGERS_AN_HOUR * 1.6 ** (10 * lowered), _WINDOWS_AN_HOUR)
    rows = (triggers + config.scan.injections.an_hour) * seconds / SECONDS_PER_HOUR
    shards = seconds / config.scan.shard_seconds + 1
    return rows * KB_PER_ROW / 1000 + shards * PICTURES_MB_PER_SHARD


def folder_mb(config: ScanConfig, seconds: float) -> float:
    """Return the size of a finished scan of so much strain."""
    return 2 * results_mb(config, seconds)


def disk_mb(graph: Graph) -> dict[str, int]:
    """Return, for each kind, the size of its largest task's files, with room to spare."""
    config, shards = ScanConfig.model_validate(graph.config), graph.of_kind("scan")
    strain = max(sum(size_mb(StrainFile(*file)) for file in task.external) for task in shards)
    strain += 2 * GWOSC_FILE_MB * (config.strain.source == "gwosc")
    shard = results_mb(config, shard_seconds(config.scan))
    results = shard * len(shards)
    needed = {"scan": strain + shard, "floor": 0, "merge": 2 * results, "draw": results}
    return {kind: BASE_DISK_MB + int(2 * size) for kind, size in needed.items()}


def cpu_seconds(config: ScanConfig, seconds: float) -> float:
    """Return the cost of scanning so much strain with the shipped model, at the usual SNRs."""
    an_hour = _SECONDS_TO_SCAN_AN_HOUR + _SECONDS_TO_INJECT * injection_rounds(
        config.scan.injections
    )
    return FIXED_SECONDS + an_hour * seconds / SECONDS_PER_HOUR


def injection_rounds(settings: ScanInjections) -> int:
    """Return about how many more times the strain is searched, for the injections."""
    return ceil(settings.an_hour * SPACING / SECONDS_PER_HOUR)
