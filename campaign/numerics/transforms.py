"""Single-precision FFTs along the last axis, unnormalised, through plans that are kept.

FFTW is two to six times quicker than SciPy at these sizes. Its plans are estimated, not timed,
so that every process picks the same one and results agree to the last bit. Each result is
its plan's own buffer, so copy what must outlive the next transform of that shape.
"""

import threading
from functools import lru_cache
from typing import Any

from numpy import multiply

from campaign.numerics.arrays import Array

_FLAGS = ("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT")


def forward(values: Array, factor: Array | float = 1) -> Array:
    """Return the transform of ``values * factor``, which is one-sided for real values."""
    return _transform(values, factor, "FFTW_FORWARD")


def backward(values: Array, factor: Array | float = 1) -> Array:
    """Return the inverse transform of the complex ``values * factor``."""
    return _transform(values, factor, "FFTW_BACKWARD")


def real_backward(values: Array, factor: float) -> Array:
    """Return the real series, of even length, whose one-sided transform is ``values * factor``."""
    plan = _plan((2 * len(values) - 2,), True, "FFTW_BACKWARD", threading.get_ident())
    multiply(values, factor, out=plan.input_array, casting="same_kind")
    plan.execute()
    return plan.output_array


def forward_segments(values: Array, starts: Array, window: Array) -> Array:
    """Return ``forward`` of windowed pieces of one real row, without first stacking them."""
    length = len(window)
    plan = _plan((len(starts), length), True, "FFTW_FORWARD", threading.get_ident())
    for row, start in zip(plan.input_array, starts.tolist(), strict=True):
        multiply(values[start : start + length], window, out=row, casting="same_kind")
    plan.execute()
    return plan.output_array


def padded_backward(values: Array, factor: Array | float, length: int) -> Array:
    """Return ``backward`` of one row, with zeros after it up to ``length``."""
    plan = _plan((length,), False, "FFTW_BACKWARD", threading.get_ident())
    multiply(values, factor, out=plan.input_array[: len(values)])
    plan.input_array[len(values) :] = 0
    plan.execute()
    return plan.output_array


def _transform(values: Array, factor: Array | float, direction: str) -> Array:
    plan = _plan(values.shape, values.dtype.kind == "f", direction, threading.get_ident())
    multiply(values, factor, out=plan.input_array, casting="same_kind")
    plan.execute()
    return plan.output_array


@lru_cache(256)
def _plan(shape: tuple[int, ...], real: bool, direction: str, thread: int) -> Any:
    import pyfftw  # slow to import, and many commands transform nothing

    series = pyfftw.empty_aligned(shape, "float32" if real else "complex64")
    length = shape[-1] // 2 + 1 if real else shape[-1]
    spectrum = pyfftw.empty_aligned((*shape[:-1], length), "complex64")
    ends = (series, spectrum) if direction == "FFTW_FORWARD" else (spectrum, series)
    return pyfftw.FFTW(*ends, direction=direction, flags=_FLAGS)
