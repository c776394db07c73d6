"""GWOSC's bit masks of data quality and hardware injections."""

from collections.abc import Sequence

from campaign.dsp.stretch import VetoSegment
from campaign.numerics.arrays import Array, runs

# GWOSC's frames do not name their bits; these are the names in its HDF5 files.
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


def flagged(
    start: float, mask: Array, bits: Sequence[str], required: Sequence[str]
) -> list[VetoSegment]:
    return [
        VetoSegment(start + first, start + last, _flag_reason(name))
        for bit, name in enumerate(bits)
        if name in required
        for first, last in runs(mask >> bit & 1 == 0)
    ]


def _flag_reason(flag: str) -> str:
    kind = "hardware injection" if flag.endswith("HW_INJ") else "failed data quality"
    return f"{kind} ({flag})"
