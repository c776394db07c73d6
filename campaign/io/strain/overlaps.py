"""Two sources may hold the same seconds, such as with a glitch and with it subtracted."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from campaign.dsp.stretch import Stretch
from campaign.errors import CampaignError
from campaign.io.strain.spectrogram import short_transforms

# Of the largest sample. Copies in text or in single precision differ by less.
_SAME_SAMPLES = 1e-5
# Of the whitened power in a short window. Resampling changes less; a glitch of SNR 2, more.
_SAME_TRANSFORMS = 0.02
_STEP = 1 / 16  # seconds
_RINGING = 1  # seconds at each end, which a resampling filter may have spoilt


def require_agreement(pieces: Mapping[str, Stretch]) -> None:
    """Raise unless the pieces, by where they are from, hold the same strain where they overlap."""
    for one, other in combinations(pieces, 2):
        if (time := first_difference(pieces[one], pieces[other])) is not None:
            raise CampaignError(
                f"{one} and {other} hold different strain at GPS {time:.2f}. Give only one of "
                "them, or name its channel. Frames of injections have an option of their own."
            )


def first_difference(one: Stretch, other: Stretch) -> float | None:
    """Return the GPS time from which two pieces hold different strain, if they do."""
    start, end = max(one.start, other.start), min(one.end, other.end)
    shift = (other.start - one.start) * one.rate
    if one.rate == other.rate and abs(shift - round(shift)) < 0.01:
        return _in_samples(one, other, start, end)
    return _in_transforms(one, other, start + _RINGING, end - _RINGING)


def _in_samples(one: Stretch, other: Stretch, start: float, end: float) -> float | None:
    if (count := round((end - start) * one.rate)) <= 0:
        return None
    ours, theirs = (piece.samples[piece.index(start) :][:count] for piece in (one, other))
    largest = np.abs(ours).max(where=np.isfinite(ours), initial=0)
    with np.errstate(invalid="ignore"):
        differs = np.abs(ours - theirs) > _SAME_SAMPLES * largest
    return start + int(differs.argmax()) / one.rate if differs.any() else None


def _in_transforms(one: Stretch, other: Stretch, start: float, end: float) -> float | None:
    if not len(times := np.arange(start, end, _STEP)):
        return None
    ours, theirs = (short_transforms(piece, times) for piece in (one, other))
    if not (held := np.isfinite(ours + theirs).all(axis=1) & (ours != 0).all(axis=1)).any():
        return None
    times, ours, theirs = times[held], ours[held], theirs[held]
    noise = np.median(np.abs(ours), axis=0)
    difference, whole = ((np.abs(x / noise) ** 2).sum(axis=1) for x in (ours - theirs, ours))
    differs = difference > _SAME_TRANSFORMS * whole
    return float(times[differs.argmax()]) if differs.any() else None
