"""What a scan costs, for requests and estimates. The figures follow docs/performance.md."""

from campaign.scan.config import ScanConfig
from campaign.study.sizes import FIXED_SECONDS, KB_PER_ROW, PICTURES_MB_PER_SHARD
from campaign.times import SECONDS_PER_HOUR

_SECONDS_TO_SCAN_AN_HOUR, _SECONDS_TO_INJECT = 27, 0.04
_TRIGGERS_AN_HOUR, _WINDOWS_AN_HOUR = 200, 7200


def results_mb(config: ScanConfig, seconds: float) -> float:
    """Return the size of the shards of so much strain; results.h5 is about as large."""
    # Each tenth of SNR less lets through 1.6 times as many triggers, until every window has one.
    lowered = max(5 - config.scan.min_snr, 6 - config.scan.min_snr_long)
    triggers = min(_TRIGGERS_AN_HOUR * 1.6 ** (10 * lowered), _WINDOWS_AN_HOUR)
    rows = (triggers + config.scan.injections.an_hour) * seconds / SECONDS_PER_HOUR
    shards = seconds / config.scan.shard_seconds + 1
    return rows * KB_PER_ROW / 1000 + shards * PICTURES_MB_PER_SHARD


def cpu_seconds(config: ScanConfig, seconds: float) -> float:
    """Return the cost of scanning so much strain with the search model, at the usual least SNRs."""
    an_hour = _SECONDS_TO_SCAN_AN_HOUR + config.scan.injections.an_hour * _SECONDS_TO_INJECT
    return FIXED_SECONDS + an_hour * seconds / SECONDS_PER_HOUR
