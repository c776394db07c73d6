"""One merger's wave, as it is added to the strain of one detector or of several."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from campaign.dsp.segment import STRAIN_SCALE
from campaign.dsp.stretch import Stretch
from campaign.numerics.arrays import Array, power_of_two, rise, squared
from campaign.numerics.grid import FREQUENCIES
from campaign.signals import sky, waveforms

_SHORTEST, _AFTER_MERGER = 8, 1  # seconds
_LEAD_IN = 0.9  # of the band's lowest frequency; the wave fades in from there


class Wave:
    """A source that merges at ``gps`` in the first of ``ifos``.

    For several detectors the source needs a place on the sky. Multiply ``gain`` to bring it nearer.
    """

    def __init__(
        self, source: np.void, approximant: str, f_low: float, gps: float, ifos: Sequence[str]
    ) -> None:
        self.source, self.gps, self.gain = source, gps, 1.0
        start = _LEAD_IN * f_low
        lasting = float(waveforms.durations(np.array(source), start)) + 2 * _AFTER_MERGER
        self.seconds = max(power_of_two(lasting), _SHORTEST)
        parameters = waveforms.as_mapping(source)
        plus, cross = waveforms.polarizations(parameters, approximant, start, self.seconds)
        self._frequencies = np.arange(len(plus)) / self.seconds
        own = [sky.Response(source["f_plus"], source["f_cross"], np.zeros(()))]
        responses = [sky.response_to(source, ifo) for ifo in ifos] if len(ifos) > 1 else own
        fade = rise(self._frequencies, start, f_low)
        self._transforms, self._delays = {}, {}
        for ifo, one in zip(ifos, responses, strict=True):
            self._transforms[ifo] = (one.f_plus * plus + one.f_cross * cross) * fade
            self._delays[ifo] = float(one.delay - responses[0].delay)

    def snr(self, ifo: str, inverse_asd: Array) -> float:
        """Return its optimal SNR, given the inverse ASD of STRAIN_SCALE × strain at FREQUENCIES."""
        weights = np.interp(self._frequencies, FREQUENCIES, inverse_asd) * STRAIN_SCALE
        power = 4 / self.seconds * squared(self._transforms[ifo] * weights).sum()
        return self.gain * float(np.sqrt(power))

    def add(self, samples: Array, start: float, rate: int, ifo: str) -> None:
        """Add, in place, as much of it as overlaps samples that begin at the GPS time ``start``."""
        merger = self.gps - start + self._delays[ifo]
        first = round((merger + _AFTER_MERGER - self.seconds) * rate)
        low, high = max(first, 0), min(first + self.seconds * rate, len(samples))
        if low < high:
            turns = np.exp(-2j * np.pi * self._frequencies * (merger - first / rate))
            series = fft.irfft(self._transforms[ifo] * turns, self.seconds * rate)
            samples[low:high] += self.gain * rate * series[low - first : high - first]


def with_waves(stretch: Stretch, ifo: str, waves: Iterable[Wave]) -> Stretch:
    """Return a copy of one detector's stretch, with the waves in it."""
    samples = stretch.samples.copy()
    for wave in waves:
        wave.add(samples, stretch.start, stretch.rate, ifo)
    return replace(stretch, samples=samples)
