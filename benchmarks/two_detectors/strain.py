"""Hours of simulated Gaussian noise, with simulated glitches and real blips."""

from pathlib import Path

import numpy as np
from scipy import fft

from campaign.io.strain.snippet_files import Snippets
from campaign.numerics.arrays import Array, rise
from campaign.simulation import glitch_model
from campaign.simulation.simulator import high_passed_asd
from campaign.simulation.snippet_noise import SnippetNoise
from campaign.times import SECONDS_PER_DAY
from tests.helpers.colouring import coloured
from tests.helpers.pycbc_programs import write_frames

RATE = 2048
REAL = "real"
MOST_A_DAY = 1440
GLITCH_TIMES = "glitches.txt"
_PIECE = 8  # seconds; each glitch has a piece of its own
_LEAST_SNR = 7.5  # Gravity Spy's


class WhiteGlitches:
    """Puts one glitch into a piece of white noise of unit variance.

    ``rows`` are the snippets that may be used; each is used once.
    """

    def __init__(self, psd: Array, snippets: Snippets, rows: list[int]) -> None:
        self.frequencies = fft.rfftfreq(_PIECE * RATE, 1 / RATE).clip(1e-3)
        asd = high_passed_asd(psd, self.frequencies, 1)
        self.whitening = rise(self.frequencies, 12, 18) / np.maximum(asd, asd[asd > 0].min())
        self.noise, self.rows = SnippetNoise(snippets, 20, 12), rows
        self.model = glitch_model.GlitchModel(min_snr=_LEAST_SNR)

    def add(self, piece: Array, label: str, rng: np.random.Generator) -> float:
        """Return the seconds from the piece's start to the glitch."""
        delay = _PIECE / 2 + rng.uniform(-1, 1)
        if label == REAL:
            piece += self._real(piece, self.rows.pop(), delay)
            return delay
        snr, f0, gamma, phase, _ = self.model.draw(label, rng)
        shape = glitch_model.shape(np.log(self.frequencies), f0, gamma, phase) * self.whitening
        in_band = np.linalg.norm(fft.irfft(shape * (self.frequencies >= 20)))
        piece += fft.irfft(shape * self._delay(delay)) * snr / in_band
        return delay

    def _real(self, piece: Array, row: int, delay: float) -> Array:
        """What turns the noise into the snippet, within the snippet's own time and band."""
        noise, snippets = self.noise, self.noise.snippets
        times = ((np.arange(snippets.rows.shape[1]) - snippets.peak) / snippets.rate)[noise.used]
        faded = noise.normalised(row)[noise.used] * np.sqrt(self._real_share(times))
        own = fft.rfft(faded, round(_PIECE * snippets.rate))
        real = np.pad(own, (0, len(self.frequencies) - len(own))) * self._delay(delay + times[0])
        shape = np.interp(self.frequencies, noise.frequencies, np.where(noise.held, noise.shape, 1))
        kept = np.sqrt(1 - self._real_share(np.arange(len(piece)) / RATE - delay))
        change = real * np.sqrt(RATE / snippets.rate / shape) - fft.rfft(piece * (1 - kept))
        low, high = noise.band
        return fft.irfft(
            change * rise(self.frequencies, low, low + 2) * rise(self.frequencies, high, high - 2)
        )

    def _real_share(self, times: Array) -> Array:
        return rise(np.abs(times), self.noise.reach, 0.85 * self.noise.reach)

    def _delay(self, seconds: float) -> Array:
        return np.exp(-2j * np.pi * self.frequencies * seconds)


def write_strain(
    folder: Path,
    channel: str,
    span: tuple[int, int],
    psd: Array,
    glitches: WhiteGlitches,
    labels: list[str],
    rng: np.random.Generator,
    a_day: int,
) -> None:
    """Write frames, and their glitches' times. Each glitch takes one of ``labels`` at random.

    At a lower rate ``a_day`` the noise is the same, and the glitches are some of the same.
    """
    seconds = span[1] - span[0]
    white = rng.standard_normal(seconds * RATE)
    pieces = white[: seconds // _PIECE * _PIECE * RATE].reshape(-1, _PIECE * RATE)
    places = rng.choice(len(pieces), seconds * MOST_A_DAY // SECONDS_PER_DAY, replace=False)
    times = [
        span[0] + place * _PIECE + glitches.add(pieces[place], rng.choice(labels), rng)
        for place in places[: len(places) * a_day // MOST_A_DAY]
    ]
    write_frames(folder, channel, span[0], coloured(white, psd, RATE), RATE)
    np.savetxt(folder / GLITCH_TIMES, times, "%.3f")
