"""Whether the configured live time can be the catalogue's."""

from campaign.config.schema import Config
from campaign.numerics.arrays import Array
from campaign.times import SECONDS_PER_DAY


def with_possible_live_time(config: Config, times: Array) -> Config:
    """Return the config. If it sets no live time, the default is cut to the glitches' span."""
    span = _shorter_span(config, times)
    if not span or "live_time_days" in config.summary.model_fields_set:
        return config
    summary = config.summary.model_copy(update={"live_time_days": span})
    return config.model_copy(update={"summary": summary})


def live_time_warnings(config: Config, times: Array) -> list[str]:
    """Return warnings if the glitches' ``times`` belie the live time."""
    if (span := _shorter_span(config, times)) is None:
        return []
    return [
        f"summary.live_time_days is {config.summary.live_time_days:g}, but the glitches span only "
        f"{span:.3g} days. They would seem too rare, and every relative volume too high. "
        "Set it to the observing time in which they were found."
    ]


def _shorter_span(config: Config, times: Array) -> float | None:
    """Return the days that the times span, if they belie the live time. Made-up times cannot."""
    is_made_up = config.strain.source in ("simulated", "waveforms") and not config.catalog.path
    if is_made_up or len(times) < 2:
        return None
    span = float(times.max() - times.min()) / SECONDS_PER_DAY
    # The first and last glitch fall short of the run's ends, but hardly by five mean gaps.
    return None if config.summary.live_time_days <= span * (1 + 5 / (len(times) - 1)) else span
