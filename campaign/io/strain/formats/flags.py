"""Bit masks of data quality and hardware injections: GWOSC's, and the detectors' state vectors.

Frames do not name their bits. GWOSC's are as its HDF5 files name them, and those of the state
vectors are as PyCBC, GWCelery and PyOmicron read them.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from igwn_segments import segment, segmentlist

from campaign import progress
from campaign.config.inputs import Strain
from campaign.dsp.stretch import NOT_OBSERVING, VetoSegment
from campaign.errors import CampaignError
from campaign.io.strain.formats.base import Request, detectors_in
from campaign.numerics.arrays import Array, runs

Flags = Mapping[str, int]  # for each flag, the bits that are all on while the data passes it

QUALITY_BITS = (
    "DATA",
    "CBC_CAT1",
    "CBC_CAT2",
    "CBC_CAT3",
    "BURST_CAT1",
    "BURST_CAT2",
    "BURST_CAT3",
)
INJECTION_BITS = (
    "NO_CBC_HW_INJ",
    "NO_BURST_HW_INJ",
    "NO_DETCHAR_HW_INJ",
    "NO_CW_HW_INJ",
    "NO_STOCH_HW_INJ",
)
MOST_BITS = 63
_ROUNDING = 1e-3  # seconds
_SINCE_O4 = ("STOCH_CAT1", "CW_CAT1")
_DEFAULT_FLAGS = frozenset(Strain().require_flags)
_GWPY_NAME = re.compile(r"Passes (\w+) test")  # of a bit that GWpy has read from GWOSC


def in_order(names: Iterable[str]) -> Flags:
    """Return the flags of a mask whose bits have these names, from the lowest up."""
    return {_GWPY_NAME.sub(r"\1", name): 1 << bit for bit, name in enumerate(names) if name}


_STATE_VECTOR = {
    "DATA": 0b111,
    **in_order(["HOFT_OK", "OBSERVATION_INTENT", "OBSERVATION_READY"]),
    "NO_STOCH_HW_INJ": 1 << 5,
    "NO_CBC_HW_INJ": 1 << 6,
    "NO_BURST_HW_INJ": 1 << 7,
    "NO_DETCHAR_HW_INJ": 1 << 8,
}
# By a part of the channel's name.
_MASKS: Mapping[str, Flags] = {
    "DQMASK": in_order(QUALITY_BITS + _SINCE_O4),
    "INJMASK": in_order(INJECTION_BITS),
    "CALIB_STATE_VECTOR": _STATE_VECTOR,  # LIGO
    "DQ_ANALYSIS_STATE_VECTOR": _STATE_VECTOR | {"CBC_CAT1": 1 << 10},  # Virgo
    "DET-DQ_STATE_VECTOR": {"DATA": 1 << 1},  # KAGRA, in lock
    "DER_DATA_QUALITY": {"DATA": 0b1111},  # GEO 600
}
KNOWN_FLAGS = tuple(dict.fromkeys(flag for flags in _MASKS.values() for flag in flags))


class Mask(NamedTuple):
    """Bits from the GPS time ``start``, every ``step`` seconds. A NaN has no bit on."""

    start: float
    step: float
    values: Array
    flags: Flags


def flags_of(channel: str, ifo: str) -> Flags:
    """Return the flags that a channel of this name holds for a detector. Most hold none."""
    if (named := detectors_in(channel)) and ifo not in named:
        return {}
    return next((flags for part, flags in _MASKS.items() if part in channel.upper()), {})


def beyond_default(flags: Iterable[str]) -> tuple[str, ...]:
    """Return those that only a user can have asked for."""
    return tuple(flag for flag in flags if flag not in _DEFAULT_FLAGS)


def flags_to_test(held: Iterable[Flags], origin: str, request: Request) -> list[str]:
    """Return the requested flags that a file holds. Only the default ones may be absent unsaid."""
    names = list(dict.fromkeys(flag for flags in held for flag in flags))
    if absent := [flag for flag in request.must_hold if flag not in names]:
        raise CampaignError(
            f"{origin} cannot be checked for the required flag {absent[0]}: it holds "
            f"{', '.join(names) or 'no state vector or quality mask'}"
        )
    unchecked = tuple(flag for flag in request.flags if flag not in names)
    if unchecked and set(request.flags) != _DEFAULT_FLAGS:
        _warn_once(unchecked)
    return [flag for flag in names if flag in request.flags]


@cache
def _warn_once(flags: tuple[str, ...]) -> None:
    progress.warn(f"some strain files do not hold {', '.join(flags)}, so they were not checked")


def flagged(
    masks: Sequence[Mask], flags: Sequence[str], span: tuple[float, float]
) -> Iterator[VetoSegment]:
    """Yield the time that fails each flag, and the parts of a span of which no mask tells."""
    for flag in sorted(flags, key=lambda flag: flag != "DATA"):  # it explains all the others
        known = segmentlist()
        for start, step, values, bits in (mask for mask in masks if flag in mask.flags):
            fails = np.nan_to_num(values).astype(np.int64) & bits[flag] != bits[flag]
            for first, last in runs(fails):
                yield VetoSegment(start + first * step, start + last * step, _reason(flag))
            known.append(segment(start, start + len(values) * step))
        for start, end in segmentlist([segment(span)]) - known.coalesce():
            if end - start > _ROUNDING:
                yield VetoSegment(start, end, f"failed data quality (no record of {flag})")


def _reason(flag: str) -> str:
    if flag == "DATA":
        return NOT_OBSERVING
    kind = "hardware injection" if flag.endswith("HW_INJ") else "failed data quality"
    return f"{kind} ({flag})"
