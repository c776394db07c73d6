"""The power χ² (Allen, gr-qc/0405045), with PyCBC's bins."""

from collections.abc import Callable
from dataclasses import replace

from campaign import numerics
from campaign.chisq.candidate import Candidate
from campaign.chisq.ranking import reweighted_snr
from campaign.chisq.statistic import ChiSquared, Declaration
from campaign.dsp.search import Trigger
from campaign.numerics.arrays import Array

# The number of bins for a candidate's template.
BinCount = Callable[[Candidate], int]


class PowerChisq(ChiSquared):
    name = "power"
    description = "The SNR reweighted by the power χ²: PyCBC's newsnr."
    colour, line = "#999933", ":"
    _reweights_snr = True

    def __init__(self, bins: BinCount) -> None:
        self.bins = bins

    def chisq(self, candidate: Candidate) -> tuple[float, int]:
        edges = bin_edges(candidate, self.bins(candidate))
        return power_chisq(candidate.trigger, edges)

    def rank(self, candidate: Candidate, chisq_r: float) -> float:
        return reweighted_snr(candidate.snr, chisq_r)


class FixedBinPowerChisq(PowerChisq):
    """A further power χ², named after its number of bins. No other statistic builds on it."""

    def __init__(self, count: int) -> None:
        super().__init__(lambda _: count)
        self.name = self.declaration_for(count).name

    @classmethod
    def declaration_for(cls, count: int) -> Declaration:
        description = f"The same as power, with {count} bins."
        line = ("-", "--", "-.")[(count.bit_length() - 1) % 3]
        return replace(cls.declaration(f"power_{count}"), description=description, line=line)


def bin_edges(candidate: Candidate, bins: int) -> Array:
    """Return the first frequency index of each bin. All hold equal parts of the template's σ²."""
    power, inverse_psd = candidate.trigger.template.power, candidate.segment.inverse_psd
    return candidate.once((bin_edges, bins), numerics.equal_power_edges, power, inverse_psd, bins)


def power_chisq(trigger: Trigger, edges: Array) -> tuple[float, int]:
    """Return the power χ² and its 2p − 2 degrees of freedom, for the p bins from ``bin_edges``.

        χ² = p Σⱼ |zⱼ − z / p|²

    where zⱼ is the part of the complex SNR z that comes from bin j. A signal that matches the
    template puts the same part into each bin, and a glitch does not.
    """
    bins = len(edges)
    scatter = numerics.bin_scatter(trigger.terms, edges, trigger.z * trigger.sigma / bins)
    return bins * scatter / trigger.sigma**2, 2 * bins - 2
