"""What a result says beside its numbers."""

from collections.abc import Iterator

from campaign.dsp.bands import Band
from campaign.dsp.conditioning import Conditioner, strain_needed
from campaign.dsp.psd import TOO_LITTLE_NOISE, widest_band
from campaign.dsp.stretch import NO_DATA
from campaign.model.model import Model
from campaign.numerics.grid import DELTA_F
from campaign.odds.window import NOISE_LEVEL
from campaign.score import neighbours
from campaign.score.choice import Found, placements
from campaign.times import lies_ahead

_NOTED_LEVEL = 1.2
_UNIX = "as a GPS time this lies in the future. Is it in Unix seconds?"


def remedies(reason: str, gps: float, precision: float, model: Model) -> list[str]:
    """Return what a user can do about a time that was not scored for this reason."""
    if reason == NO_DATA and lies_ahead(gps):
        return [_UNIX]
    notes = [strain_needed(gps, model.config)] if reason in (NO_DATA, TOO_LITTLE_NOISE) else []
    if len(times := placements(gps, precision, model.windows)) > 1:
        notes.append(
            f"so coarse a time needs every window from {times[0]:.2f} to {times[-1]:.2f}. "
            "With more digits it needs only one"
        )
    return notes


def notes_on(model: Model, conditioner: Conditioner, found: list[Found]) -> list[str]:
    """Return notes on what is unusual around the first of the triggers that were found."""
    chosen, segment = found[0], found[0].segment
    notes = list(_transients(model, conditioner, found))
    usual = widest_band(conditioner.stretch.rate, model.config)
    if segment.notches or segment.band != usual.bins:
        band = Band(segment.band[0] * DELTA_F, segment.band[1] * DELTA_F, segment.notches)
        notes.append(f"the strain holds only {band}, so only that was used")
    level = chosen.score.of(NOISE_LEVEL).get("odds", 1)
    if not 1 / _NOTED_LEVEL < level < _NOTED_LEVEL:
        notes.append(
            f"the noise here has {level:.2f} times its usual variance, which the odds allow for"
        )
    return notes


def _transients(model: Model, conditioner: Conditioner, found: list[Found]) -> Iterator[str]:
    """Name the gated transients, the other loud ones, and any other trigger that may be meant."""
    (chosen, *others), prior = found, model.constants.neighbours
    named = [chosen.time]
    for start, end in chosen.segment.gates:
        hidden = neighbours.gated(conditioner, (start, end))
        what = f": SNR {hidden.snr:.0f}, at {hidden.time:.2f}" if hidden else ""
        named += [hidden.time] if hidden else []
        yield f"a loud transient was gated from {start:.2f} to {end:.2f}{what}"
    for time, snr in neighbours.ungated(chosen.segment, chosen.score.trigger, prior):
        named.append(time)
        gap = f"{abs(time - chosen.time):.2f} s {'before' if time < chosen.time else 'after'}"
        yield f"a transient of SNR {snr:.0f} lies at {time:.2f}, {gap} the trigger"
    for other in others:
        if other.is_likely and all(abs(other.time - time) > prior.apart for time in named):
            named.append(other.time)
            yield (
                f"the time could also mean a trigger at {other.time:.2f}, "
                f"with SNR {other.snr:.1f} and odds rank {other.odds:.1f}"
            )
