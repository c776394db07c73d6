"""The sine-Gaussian χ² (Nitz, arXiv:1709.08974), as ``pycbc.vetoes.sgchisq`` defines it."""

from campaign import numerics
from campaign.chisq.candidate import Candidate
from campaign.chisq.power import BinCount, bin_edges
from campaign.chisq.statistic import ChiSquared
from campaign.dsp.segment import AnalysisSegment
from campaign.numerics.arrays import Array
from campaign.numerics.grid import DELTA_F
from campaign.numerics.reference.chisq import TILE_REACH

_USABLE_BAND = 0.9  # of the Nyquist frequency


class SineGaussianChisq(ChiSquared):
    name = "sg"
    description = "The sine-Gaussian χ²: excess power above the template's end."
    colour, line = "#888888", "--"

    def __init__(self, power_bins: BinCount, offsets: tuple[float, ...], quality: float) -> None:
        self.power_bins, self.offsets, self.quality = power_bins, offsets, quality

    def chisq(self, candidate: Candidate) -> tuple[float, int]:
        edges, sample = bin_edges(candidate, self.power_bins(candidate)), candidate.trigger.sample
        return sine_gaussian_chisq(candidate.segment, sample, edges, self.offsets, self.quality)


def sine_gaussian_chisq(
    segment: AnalysisSegment, sample: int, edges: Array, offsets: tuple[float, ...], quality: float
) -> tuple[float, int]:
    """Return the sine-Gaussian χ² and its degrees of freedom, two for each tile.

    The χ² is Σ |SNR|² of sine-Gaussian tiles of one ``quality`` factor, at the trigger's time and
    ``offsets`` Hz above the template's end. A merger has no power there, but a blip has. The end is
    extrapolated from the last two ``edges`` of the power χ²'s bins. If a tile does not fit in the
    data's band there is no test, and the degrees of freedom are 0.
    """
    end = int(2 * edges[-1] - edges[-2])
    top = min(_USABLE_BAND * segment.nyquist, segment.band[1] * DELTA_F)
    if (end + TILE_REACH) * DELTA_F + max(offsets) > top:
        return 0.0, 0
    chisq = numerics.sine_gaussian_power(
        segment.overwhitened, segment.inverse_psd, sample, end, offsets, quality
    )
    return chisq, 2 * len(offsets)
