"""What tasks cost, for requests and estimates. The figures follow docs/performance.md."""

from collections.abc import Iterable

from campaign.config.condor import Condor
from campaign.config.scan import ScanConfig
from campaign.config.schema import Config
from campaign.strain.fetching.volumes import readable, size_mb
from campaign.strain.reading.archive import StrainFile
from campaign.times import SECONDS_PER_HOUR

STAGED_MB_PER_GLITCH = 0.66
GWOSC_FILE_MB = 130
KB_PER_ROW = 0.3
WINDOWS_PER_GLITCH, WINDOWS_PER_INJECTION = 6, 3
PICTURES_MB_PER_SHARD = 0.15

SECONDS_PER_GLITCH = 0.036  # in all its windows
SECONDS_PER_INJECTION = 0.008
SECONDS_PER_SITE = 0.012
SECONDS_PER_SAFETY_INJECTION = 0.016
SECONDS_TO_STAGE_A_GLITCH = 0.03
SECONDS_TO_START_A_SHARD = 1.5
FIXED_SECONDS = 35

_SECONDS_TO_SCAN_AN_HOUR, _SECONDS_TO_INJECT = 27, 0.04
_TRIGGERS_AN_HOUR, _WINDOWS_AN_HOUR = 200, 7200

BASE_DISK_MB = 200
_HEAVY_FOR_A_SUBMIT_HOST_MB = 100_000
_MEMORY_FACTORS = {"reduce": 2, "rerank": 2}


def results_mb(config: Config, glitches: int, shards: int) -> float:
    """The size of all shards together; results.h5 is about as large."""
    rows = WINDOWS_PER_GLITCH * (glitches + config.unlisted_glitches)
    rows += WINDOWS_PER_INJECTION * config.injections.per_bin
    rows = (rows + config.quiet_times + config.noise_draws) * len(config.banks.mass_bins)
    rows += config.safety.per_population * len(config.safety.populations)
    return rows * KB_PER_ROW / 1000 + shards * PICTURES_MB_PER_SHARD


def cpu_seconds(config: Config, glitches: int, shards: int) -> float:
    """On one core of the machine that docs/performance.md names, for banks of the default size."""
    banks = len(config.banks.mass_bins)
    return (
        FIXED_SECONDS
        + shards * SECONDS_TO_START_A_SHARD
        + glitches * (SECONDS_PER_GLITCH + SECONDS_TO_STAGE_A_GLITCH * (not config.simulated))
        + config.unlisted_glitches * SECONDS_PER_GLITCH
        + config.quiet_times * SECONDS_PER_SITE
        + (config.injections.per_bin + config.noise_draws) * banks * SECONDS_PER_INJECTION
        + config.safety.per_population
        * len(config.safety.populations)
        * SECONDS_PER_SAFETY_INJECTION
    )


def scan_results_mb(config: ScanConfig, seconds: float) -> float:
    """Return the size of the shards of so much strain; results.h5 is about as large."""
    # Each tenth of SNR less lets through 1.6 times as many triggers, until every window has one.
    lowered = max(5 - config.scan.min_snr, 6 - config.scan.min_snr_long)
    triggers = min(_TRIGGERS_AN_HOUR * 1.6 ** (10 * lowered), _WINDOWS_AN_HOUR)
    rows = (triggers + config.scan.injections.an_hour) * seconds / SECONDS_PER_HOUR
    shards = seconds / config.scan.shard_seconds + 1
    return rows * KB_PER_ROW / 1000 + shards * PICTURES_MB_PER_SHARD


def scan_cpu_seconds(config: ScanConfig, seconds: float) -> float:
    """Return the cost of scanning so much strain with the search model, at the usual least SNRs."""
    an_hour = _SECONDS_TO_SCAN_AN_HOUR + config.scan.injections.an_hour * _SECONDS_TO_INJECT
    return FIXED_SECONDS + an_hour * seconds / SECONDS_PER_HOUR


def memory_mb(settings: Condor, kind: str) -> int:
    return settings.request_memory_mb * _MEMORY_FACTORS.get(kind, 1)


def submit_host_warnings(files: Iterable[StrainFile], settings: Condor) -> list[str]:
    """``files`` holds each once for every job that reads it."""
    copied = sum(size_mb(f) for f in files if settings.copies(f.location, is_strain=True))
    if copied < _HEAVY_FOR_A_SUBMIT_HOST_MB:
        return []
    return [
        f"under HTCondor, {readable(copied)} of strain would pass through the submit host. "
        "If workers can see the files, set condor.transfer_strain: false. "
        "Otherwise take them from OSDF: strain.datafind.urltype: osdf."
    ]
