"""What a study's tasks cost, for requests and estimates. The figures follow docs/performance.md."""

from campaign.config.schema import Config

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
