"""What a statistic is given: one trigger, and the whitened data around it."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar

import numpy as np

from campaign.dsp.search import BankSnr, Trigger
from campaign.dsp.segment import STRAIN_SCALE, AnalysisSegment
from campaign.numerics.arrays import Array
from campaign.numerics.grid import BINS, DELTA_F, FREQUENCIES, ramp

T = TypeVar("T")
# For each statistic, the quantities that it returned.
Results = dict[str, Mapping[str, float]]


class Memo:
    """Work that several statistics need, done for the first that asks."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, Any] = {}

    def once(self, key: Hashable, compute: Callable[..., T], *arguments: object) -> T:
        if key not in self._kept:
            self._kept[key] = compute(*arguments)
        return self._kept[key]


class Event(Memo):
    """One segment, shared by the triggers of all banks. ``span`` holds all their glitch windows."""

    def __init__(self, segment: AnalysisSegment, span: tuple[int, int]) -> None:
        super().__init__()
        self.segment, self.span = segment, span


class Candidate(Memo):
    """One bank's loudest trigger, and the 16 s of whitened strain around it.

    Arrays hold 32,768 positive frequencies, are zero outside the band, and have the trigger at
    time zero. They are scaled so that the complex SNR of a unit vector ``h`` is
    ``numpy.vdot(h, data)``, whose square averages 2 in noise. Each access makes a new array.

    The properties and ``value`` are public. The plain attributes serve the built-in statistics.
    """

    def __init__(
        self,
        event: Event,
        bank: str,
        trigger: Trigger,
        parameters: np.void,
        glitch_window: tuple[int, int],
        bank_snr: BankSnr,
        search_again: "Callable[[AnalysisSegment], Candidate] | None" = None,
    ) -> None:
        super().__init__()
        self.event, self.segment, self.bank, self.trigger = event, event.segment, bank, trigger
        self._parameters = parameters
        # The samples between which a glitch that caused this trigger could lie.
        self.glitch_window = glitch_window
        self.bank_snr = bank_snr
        # It gives the same bank's loudest trigger in the same window, of other data.
        self.search_again = search_again
        self.results: Results = {}

    @property
    def z(self) -> complex:
        """Return the complex SNR: ``numpy.vdot(template, data)``."""
        return self.trigger.z

    @property
    def snr(self) -> float:
        return self.trigger.snr

    @property
    def time(self) -> float:
        """Return the trigger's GPS time."""
        return self.segment.gps(self.trigger.sample)

    @property
    def parameters(self) -> dict[str, float]:
        """Return its ``mass1`` and ``mass2`` (M☉, detector frame), ``spin1z`` and ``spin2z``."""
        names = self._parameters.dtype.names or ()
        return {name: float(self._parameters[name]) for name in names}

    @property
    def frequencies(self) -> Array:
        """Return the frequencies from 0 to 2048 Hz, in steps of 1/16 Hz."""
        return FREQUENCIES.copy()

    @property
    def data(self) -> Array:
        """Return the whitened strain's Fourier transform."""
        return self.segment.whitened * ramp(self.trigger.sample, BINS)

    @property
    def template(self) -> Array:
        """Return the whitened template's Fourier transform, of unit norm."""
        conjugate = self.trigger.template.conjugate
        transform = np.zeros(BINS, np.complex64)
        transform[: len(conjugate)] = conjugate.conj()
        transform *= self.segment.inverse_asd * np.float32(1 / self.trigger.sigma)
        return transform

    @property
    def psd(self) -> Array:
        """Return the one-sided PSD (1/Hz) that whitened them. It is infinite outside the band."""
        with np.errstate(divide="ignore"):
            return 4 * DELTA_F / (self.segment.inverse_asd.astype(float) * STRAIN_SCALE) ** 2

    @property
    def variance(self) -> float:
        """Return about 0.98, by which to divide |z|² for a vector that ``psd`` did not whiten."""
        return self.segment.variance

    def value(self, statistic: str, quantity: str) -> float:
        """Return what an earlier statistic found here, such as ``value("power", "chisq_r")``."""
        return self.results[statistic][quantity]
