"""The sine-Gaussian χ² (Nitz, arXiv:1709.08974), as ``pycbc.vetoes.sgchisq`` defines it."""

import numpy as np

from campaign.discriminators.frame import DELTA_F, DURATION, Array, Frame, ramp

_HALF_WIDTH = 50
_USABLE_BAND = 0.9
_TILE = np.arange(2 * _HALF_WIDTH * DURATION, dtype=np.float32)


def sine_gaussian_chisq(
    frame: Frame, sample: int, edges: Array, offsets: Array, quality: float
) -> tuple[float, int]:
    """χ² and its degrees of freedom, from tiles ``offsets`` Hz above the template's end.

    ``edges`` are the power χ²'s. If a tile does not fit in the data's band there is no test:
    the degrees of freedom are 0.
    """
    centres = (2 * edges[-1] - edges[-2]) * DELTA_F + offsets
    top = min(_USABLE_BAND * frame.nyquist, frame.band[1] * DELTA_F)
    if centres.max() + _HALF_WIDTH > top:
        return 0.0, 0
    firsts = np.maximum((centres - _HALF_WIDTH) * DURATION, 0).astype(int)
    tiles = _TILE + (firsts - centres * DURATION).astype(np.float32)[:, None]
    tiles *= (quality / (2 * centres * DURATION)).astype(np.float32)[:, None]
    tiles *= -tiles
    np.exp(tiles, out=tiles)
    low, high = firsts.min(), firsts.max() + len(_TILE)
    # The ramp starts at the lowest tile, not at 0 Hz: a constant phase, which |z|² ignores.
    shifted = frame.overwhitened[low:high] * ramp(sample, high - low)
    pairs = shifted.view(np.float32).reshape(-1, 2)
    chisq = 0.0
    for first, tile in zip(firsts.tolist(), tiles, strict=True):
        real, imaginary = (tile @ pairs[first - low : first - low + len(tile)]).tolist()
        variance = float((tile * tile) @ frame.weight_squared[first : first + len(tile)])
        chisq += (real * real + imaginary * imaginary) / variance
    return chisq, 2 * len(offsets)
