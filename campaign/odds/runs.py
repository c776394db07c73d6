"""How often bursts come just now: their usual rates, and more in a run of fast scattering."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from campaign.dsp.levels import COLUMNS_A_SECOND, Cells, Levels
from campaign.numerics.arrays import Array
from campaign.odds.hypotheses.sinusoids import Shares
from campaign.times import SECONDS_PER_DAY

_CERTAIN = 50  # nats; more would overflow
RARE_BURSTS = 20 / 48  # a day, for each width and band
# What ``python -m benchmarks.real_strain --folders o1o2`` finds beyond those, in O1 and O2 strain.
_FAINT_BURSTS = (
    *[(0, 0, 0, 0, 0, 0)] * 4,
    (0, 0, 7, 30, 7, 0),
    (0, 0, 13, 61, 13, 0),
    (100, 135, 33, 30, 7, 0),
    (300, 404, 78, 0, 0, 0),
)
_USUAL_BURSTS = tuple(tuple(RARE_BURSTS + rate for rate in by_band) for by_band in _FAINT_BURSTS)


@dataclass(frozen=True)
class FastScattering:
    """Runs of short pulses at low frequency, which ring the heaviest templates.

    Their shapes are those that ``python -m benchmarks.beside_blips`` finds in O3a strain.

    Attributes
    ----------
    share : of the time. With ``a_second``, it gives the rate of Gravity Spy's class in O3.
    a_second : the pulses of a run.
    snr : the typical one of a pulse.
    widths, bands : the pulses' shares of ``sinusoids.LENGTHS`` and of ``BAND_EDGES``.
    """

    share: float = 0.04
    a_second: float = 0.3
    snr: float = 5.5
    widths: tuple[float, ...] = (0.07, 0.09, 0.1, 0.18, 0.3, 0.26, 0, 0)
    bands: tuple[float, ...] = (0.78, 0.22, 0, 0, 0, 0)


@dataclass(frozen=True)
class BurstPrior:
    """The usual bursts a day above an SNR of 4, by width and by band, and the runs."""

    a_day: Shares = _USUAL_BURSTS
    scattering: FastScattering = FastScattering()


class BurstRates(NamedTuple):
    """The rates just now. The sinusoids' are by length and band, over their usual total."""

    sinusoids: Shares
    pulses_a_day: float


class Runs:
    """The usual rates, and what the cells around a trigger say of fast scattering."""

    def __init__(self, prior: BurstPrior) -> None:
        self.prior, self._rates = prior.scattering, np.array(prior.a_day) / SECONDS_PER_DAY
        self._pulses = np.outer(self.prior.widths, self.prior.bands)
        self._is_scattered = self._pulses.any(axis=0)
        self._usual = self._rates[self._pulses > 0].sum()
        # Outside a run, any burst of those bands may pass for a pulse. If they are commoner than
        # a run's own, nothing tells the two apart.
        self._lookalikes = min(self._rates[:, self._is_scattered].sum(), self.prior.a_second)
        self.rates = cache(self._rates_if_raised)
        self.usual = self.rates(0)

    def rates_now(self, cells: Cells, levels: Levels, removed: int = 0) -> BurstRates:
        """Return the rates, as raised by the transients in all these cells.

        Each of the ``removed`` glitches, which the cells no longer hold, was certainly a pulse.
        """
        evidence = self.run_evidence(cells, levels.variances).sum()
        evidence += removed * np.log(self.prior.a_second / self._lookalikes)
        return self.rates(float(self.raised(evidence)))

    def run_evidence(self, cells: Cells, variances: Array) -> Array:
        """Return what each column says for a run, as a log likelihood ratio.

        A pulse fills all of a column's low pixels alike.
        """
        power = (cells.power / variances) @ self._is_scattered
        pixels = cells.pixels @ self._is_scattered
        gain = self.prior.snr**2 / 2 / np.maximum(pixels, 1)
        of_pulse = np.minimum(power * gain / (1 + gain) - pixels * np.log1p(gain), _CERTAIN)
        excess = np.expm1(of_pulse) / COLUMNS_A_SECOND
        return np.log((1 + self.prior.a_second * excess) / (1 + self._lookalikes * excess))

    def raised(self, evidence: Array) -> Array:
        """Return ln of the pulses' rate over its usual one, rounded so that scans can be shared."""
        odds = self.prior.share * np.exp(np.minimum(evidence, _CERTAIN))
        return np.log1p(self.prior.a_second / self._usual * odds / (1 + odds)).round()

    def _rates_if_raised(self, raised: float) -> BurstRates:
        a_second = float(self._usual * np.expm1(raised))
        shares = (self._rates + a_second * self._pulses) / self._rates.sum()
        return BurstRates(tuple(map(tuple, shares.tolist())), a_second * SECONDS_PER_DAY)
