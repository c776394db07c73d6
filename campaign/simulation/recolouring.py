"""Set a whitened snippet into simulated noise, and colour the whole by the noise curve."""

import numpy as np
from scipy import fft, ndimage

from campaign.dsp.segment import STRAIN_SCALE
from campaign.dsp.stretch import HALF_SPAN, Stretch, VetoSegment, span_around
from campaign.errors import UnusableData
from campaign.numerics.arrays import Array, power_of_two, rise
from campaign.numerics.grid import RATE
from campaign.simulation.simulator import high_passed_asd
from campaign.simulation.snippet_noise import SnippetNoise

_SECONDS = 2 * HALF_SPAN
_FADE = 1 / 7  # of the reach
_EDGE_HZ = 4


class Recolourer:
    """Real data fills the snippet's time and band, and Gaussian noise the rest.

    Where the two meet, their weights' squares add up to 1, so the noise stays stationary.
    """

    def __init__(
        self, noise: SnippetNoise, psd: Array, high_pass: float, min_rate: int = 1024
    ) -> None:
        self.noise, snippets = noise, noise.snippets
        self.rate = min(max(min_rate, power_of_two(2 * noise.band[1])), RATE)
        self.frequencies = fft.rfftfreq(_SECONDS * self.rate, 1 / self.rate)
        self.colour = high_passed_asd(psd, self.frequencies, high_pass) * np.sqrt(self.rate / 2)
        self.row_times = (np.arange(snippets.rows.shape[1]) - snippets.peak) / snippets.rate
        held = np.interp(self.frequencies, noise.frequencies, noise.held, right=0) == 1
        # Shrunk, then smoothed, so that the edges lie inside what is held and do not ring.
        edge = _EDGE_HZ * _SECONDS + 1
        inner = ndimage.minimum_filter1d(held.astype(float), edge, mode="constant")
        self.real_share = rise(ndimage.uniform_filter1d(inner, edge, mode="constant"), 0, 1)
        shape = np.interp(self.frequencies, noise.frequencies, np.where(noise.held, noise.shape, 1))
        self.flattening = np.sqrt(self.rate / snippets.rate / shape)

    def stretch(self, row: int, gps: float, rng: np.random.Generator) -> Stretch:
        """Return a snippet's glitch in coloured noise.

        An unusable row leaves a veto segment in plain noise, so the sites beside it still serve.
        """
        start, reach = span_around(gps)[0], self.noise.reach
        inside, outside = rng.standard_normal((2, _SECONDS * self.rate))
        times = np.arange(len(inside)) / self.rate - (gps - start)
        vetoes: tuple[VetoSegment, ...] = ()
        try:
            white = self._real_transform(row, gps - start)
            white += fft.rfft(inside * np.sqrt(1 - self._real_in_time(times)))
        except UnusableData as reason:
            white, vetoes = fft.rfft(inside), (VetoSegment(gps - reach, gps + reach, str(reason)),)
        white = white * np.sqrt(self.real_share) + fft.rfft(outside) * np.sqrt(1 - self.real_share)
        samples = fft.irfft(white * self.colour) / STRAIN_SCALE
        return Stretch(start, self.rate, samples.astype(np.float32), vetoes)

    def _real_in_time(self, times: Array) -> Array:
        return rise(np.abs(times), self.noise.reach, (1 - _FADE) * self.noise.reach)

    def _real_transform(self, row: int, offset: float) -> Array:
        """Return the faded row on the stretch's grid, with its glitch ``offset`` seconds in."""
        used = self.noise.used
        times = self.row_times[used]
        faded = self.noise.normalised(row)[used] * np.sqrt(self._real_in_time(times))
        own = fft.rfft(faded, round(_SECONDS * self.noise.snippets.rate))[: len(self.frequencies)]
        transform = np.pad(own, (0, len(self.frequencies) - len(own))) * self.flattening
        return transform * np.exp(-2j * np.pi * self.frequencies * (offset + times[0]))
