"""What a scan of two detectors costs, for requests and estimates. See docs/performance.md."""

from campaign.io.fetching.volumes import size_mb
from campaign.io.strain.archive import StrainFile
from campaign.network.config import NetworkConfig
from campaign.scan.planned import shard_seconds
from campaign.scan.sizes import injection_rounds
from campaign.study.sizes import FIXED_SECONDS, GWOSC_FILE_MB
from campaign.times import SECONDS_PER_HOUR
from campaign.workflow.graph import Graph
from campaign.workflow.resources import BASE_DISK_MB

# For an hour of both detectors, with the shipped model.
_SECONDS_TO_SEARCH, _SECONDS_TO_INJECT, _SECONDS_TO_SLIDE = 26, 30, 5
MEMORY_MB = 1000
_EVIDENCE_MB, _TABLES_MB = 50, 0.3


def folder_mb(config: NetworkConfig, seconds: float) -> float:
    """Return the size of a finished scan of so much strain. Its tables are stored three times."""
    return (_EVIDENCE_MB + 3 * _TABLES_MB) * seconds / SECONDS_PER_HOUR


def disk_mb(graph: Graph) -> dict[str, int]:
    """Return, for each kind, the size of its largest task's files, with room to spare."""
    config, searches = NetworkConfig.model_validate(graph.config), graph.of_kind("search")
    strain = max(sum(size_mb(StrainFile(*file)) for file in task.external) for task in searches)
    strain += 4 * GWOSC_FILE_MB * (config.strain.source == "gwosc")
    hours = shard_seconds(config.scan) / SECONDS_PER_HOUR
    evidence, tables = _EVIDENCE_MB * hours, _TABLES_MB * hours * len(searches)
    slid = evidence * max(len(task.needs) for task in graph.of_kind("slide"))
    needed = {"search": strain + evidence, "slide": slid, "combine": 2 * tables, "publish": tables}
    return {kind: BASE_DISK_MB + int(2 * size) for kind, size in needed.items()}


def cpu_seconds(config: NetworkConfig, seconds: float) -> float:
    """Return the cost of scanning so much strain of both, with the usual background."""
    an_hour = _SECONDS_TO_SEARCH + _SECONDS_TO_SLIDE
    an_hour += _SECONDS_TO_INJECT * injection_rounds(config.scan.injections)
    return FIXED_SECONDS + an_hour * seconds / SECONDS_PER_HOUR
