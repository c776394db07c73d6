"""The optimized sine-Gaussian χ² (arXiv:2006.12901, arXiv:2212.02026)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from campaign import numerics
from campaign.chisq.candidate import Candidate
from campaign.chisq.statistic import ChiSquared
from campaign.dsp.search import KEPT_TEMPLATES, Bank, Template, Trigger
from campaign.dsp.segment import AnalysisSegment
from campaign.dsp.subspace import orthonormal_within
from campaign.numerics.arrays import Array, power_of_two, rise, squared, windows_of
from campaign.numerics.filters import Filters
from campaign.numerics.grid import DURATION, RATE, ramp

TERMS = 3
_TOP = 1024
_TILE_REACH = 0.3  # seconds from a tile's centre to where it has died away
_LINE_WIDTH = 8
_EXCERPT_GRID = RATE // 8
_recurring_ramp = lru_cache(1024)(ramp)  # many templates find a tile at the same lag


@dataclass(frozen=True)
class TileSpace:
    """The sine-Gaussians to cover, and how many singular vectors to keep of them.

    With ``power_kept`` None the first three vectors are kept. Otherwise as many are as hold that
    fraction of the power, and the three largest terms are summed.
    """

    frequencies: tuple[float, float] = (20, 500)
    qualities: tuple[float, float] = (2, 12)
    overlap: float = 0.8
    power_kept: float | None = None


class OptimizedSineGaussian:
    """Builds each template's whitened vectors under a reference PSD, and evaluates them.

    Parameters
    ----------
    template_duration : seconds; longer than a template and a tile's lag together.
    lags : the earliest and latest that a template can trigger, in seconds after a tile.
    """

    def __init__(
        self,
        space: TileSpace,
        inverse_asd: Array,
        template_duration: int,
        lags: tuple[float, float],
    ) -> None:
        self.space, self.template_duration = space, template_duration
        self.lags = np.arange(round(lags[0] * _TOP), round(lags[1] * _TOP) + 1)
        # The vectors live on a shorter grid than the template: from ``lead`` before the trigger.
        self.duration = max(2, power_of_two(lags[1] - lags[0] + 2 * _TILE_REACH))
        self.lead = round((self.duration + lags[0] + lags[1]) / 2 * _TOP)
        self.frequencies = np.arange(template_duration * _TOP) / template_duration
        self.inverse_asd = inverse_asd[:: DURATION // template_duration][: len(self.frequencies)]
        self.colour = self._line_free_inverse_asd()
        self.tiles = self._cover()
        self.filters = Filters(self.tiles.astype(np.complex64))

    def _line_free_inverse_asd(self) -> Array:
        """Return 1 / ASD without lines or sharp band edges, which would make a tile ring."""
        low = int(np.flatnonzero(self.inverse_asd)[0])
        half = _LINE_WIDTH * self.template_duration // 2
        padded = np.pad(self.inverse_asd[low:], (low + half, half), "edge")
        edge = self.frequencies[low]
        fade = rise(self.frequencies, edge / 2, edge) * rise(self.frequencies, _TOP, 0.9 * _TOP)
        return np.median(windows_of(padded, 2 * half + 1), axis=1) * fade

    def _tiles(self, centres: Array, quality: float) -> Array:
        """Return whitened unit sine-Gaussians, (centres, frequencies).

        Each is exp(−(Q (f − f₀) / 2f₀)²) before whitening, with Q = 2π f₀ τ for an envelope
        exp(−t²/τ²). ``centres`` are the frequencies f₀, in Hz.
        """
        exponent = (quality / 2 * (self.frequencies / centres[:, None] - 1)) ** 2
        tiles = np.where(exponent < 12, np.exp(-np.minimum(exponent, 12)), 0) * self.colour
        return (tiles / np.linalg.norm(tiles, axis=1, keepdims=True)).astype(np.float32)

    def _cover(self) -> Array:
        """Return tiles that span the space, with each neighbour's overlap as it demands."""
        space = self.space
        # At one frequency the squared overlap of two durations in ratio r is 2r / (1 + r²).
        ratio = (1 + np.sqrt(1 - space.overlap**2)) / space.overlap
        steps = np.log(space.qualities[1] / space.qualities[0]) / np.log(ratio)
        chosen = []
        for quality in np.geomspace(*space.qualities, int(np.ceil(steps)) + 1):
            row = self._tiles(np.geomspace(*space.frequencies, int(25 * quality)), quality)
            close = (row @ row.T) ** 2 >= space.overlap
            picks = [0]
            while picks[-1] < len(row) - 1:
                picks.append(max(picks[-1] + 1, int(np.flatnonzero(close[picks[-1]])[-1])))
            chosen.append(row[picks])
        return np.concatenate(chosen)

    def vectors(self, template: Template, band: tuple[int, int]) -> Array:
        """Return the directions in which the tiles that trigger a template differ most from it.

        Each tile is moved to the lag at which it rings the template most, and made orthogonal to
        the template. The results are the leading singular vectors of those, as conjugate Fourier
        transforms, (vectors, frequencies), orthonormal within ``band`` with the trigger at zero.
        """
        size = len(self.frequencies)
        conjugate = np.zeros(size, np.complex64)
        coarse = template.conjugate[:: DURATION // self.template_duration][:size]
        conjugate[: len(coarse)] = coarse * self.inverse_asd[: len(coarse)]
        conjugate /= np.linalg.norm(conjugate)
        first, count = int(self.lags[0]), len(self.lags)
        response, _ = numerics.filter_outputs(self.filters, conjugate, first, count, 1)
        peaks = squared(response).argmax(axis=1)
        overlaps = response[np.arange(len(peaks)), peaks].astype(complex)
        thinning = self.template_duration // self.duration
        lags = (self.lags[peaks] * (RATE // _TOP)).tolist()
        shifted = np.array([_recurring_ramp(lag, size // thinning, self.duration) for lag in lags])
        shifted *= self.tiles[:, ::thinning] * thinning**0.5
        gram = shifted @ shifted.conj().T - np.outer(overlaps, overlaps.conj())
        norms = np.sqrt(np.maximum(gram.diagonal().real, 1e-4))
        values, mixing = np.linalg.eigh(gram / np.outer(norms, norms))
        values, mixing = values[::-1], mixing[:, ::-1]
        count = TERMS
        if self.space.power_kept is not None:
            held = np.cumsum(values) / values.sum()
            count = max(TERMS, int(held.searchsorted(self.space.power_kept)) + 1)
        # The template is left in these sums: it comes out under each event's own PSD.
        sums = (mixing[:, :count].conj().T / norms).astype(np.complex64) @ shifted
        unit = orthonormal_within(sums, band, DURATION // self.duration)
        return unit.conj().astype(np.complex64)

    def chisq(
        self, segment: AnalysisSegment, trigger: Trigger, vectors: Array
    ) -> tuple[float, int]:
        """Return the χ² at the trigger's time, and its degrees of freedom.

        It is Σ |SNR|² along the TERMS loudest ``vectors``, made orthogonal to the template.
        """
        step = RATE // _TOP
        first = (trigger.sample - self.lead * step) // _EXCERPT_GRID * _EXCERPT_GRID
        # Data and template are cut at the same place, so that the cut cancels for a true signal.
        before = (trigger.sample - first) // step
        template = trigger.whitened_template(segment, _TOP)
        data = segment.excerpt(first, self.duration, _TOP)
        turn = (trigger.sample - first) * DURATION // self.duration
        terms = numerics.orthogonal_terms(vectors, data, template, -before, turn, trigger.z)
        return sum(sorted(terms)[-TERMS:]) / segment.variance, 2 * TERMS


class OptimizedChisq(ChiSquared):
    name = "optimized_sg"
    description = (
        "The optimized sine-Gaussian χ²: power along the sine-Gaussians that mimic a template."
    )
    colour = "#88CCEE"

    def __init__(self, tiles: OptimizedSineGaussian, banks: dict[str, Bank]) -> None:
        self.tiles = tiles
        self.vectors = lru_cache(KEPT_TEMPLATES)(
            lambda bank, index, band: tiles.vectors(banks[bank].template(index), band)
        )

    def chisq(self, candidate: Candidate) -> tuple[float, int]:
        segment, trigger = candidate.segment, candidate.trigger
        return self.tiles.chisq(
            segment, trigger, self.vectors(candidate.bank, trigger.index, segment.band)
        )
