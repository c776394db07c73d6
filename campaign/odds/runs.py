"""How often bursts come just now: their usual rates, raised while a run of them is going on.

There is one kind of run for each band, whose bursts are as wide as that band's usual ones. The last
kind is fast scattering, whose pulses are short whatever is usual.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from campaign.dsp.levels import BANDS, COLUMNS_A_SECOND, Cells, Levels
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
class ToneRuns:
    """Faint transients come in runs, each in a band of its own.

    Attributes
    ----------
    share : of the time, for which a band has a run.
    a_second : the transients of a run.
    snr : the typical one of their loudest pixel.
    of_quiet_pixels : the mean likelihood ratio of all other pixels, for that SNR.
    """

    share: float = 0.01
    a_second: float = 0.3
    snr: float = 4.5
    of_quiet_pixels: float = 0.27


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
    """The usual bursts a day above an SNR of 4, by width and by band, and the kinds of run."""

    a_day: Shares = _USUAL_BURSTS
    tones: ToneRuns = ToneRuns()
    scattering: FastScattering = FastScattering()


class BurstRates(NamedTuple):
    """The rates just now. The sinusoids' are by length and band, over their usual total."""

    sinusoids: Shares
    pulses_a_day: float


class Runs:
    """The usual rates, and what the cells around a trigger say of each kind of run."""

    def __init__(self, prior: BurstPrior) -> None:
        self.tones, self.scattering = prior.tones, prior.scattering
        rates = np.array(prior.a_day) / SECONDS_PER_DAY
        pulses = np.outer(self.scattering.widths, self.scattering.bands)
        self._is_scattered, self._total = pulses.any(axis=0), float(rates.sum())
        self._shares = rates / self._total
        # The last axis of each array below is the kind of run. Rates are in a second.
        kinds, by_band = [self.tones] * BANDS + [self.scattering], rates.sum(axis=0)
        self._time_shares, self._in_a_run = np.array([(one.share, one.a_second) for one in kinds]).T
        self._usual = np.append(by_band, rates[pulses > 0].sum())
        # Outside a run, any burst of those bands may pass for a pulse. If they are commoner than
        # a run's own, nothing tells the two apart.
        lookalikes = np.append(by_band, by_band[self._is_scattered].sum())
        self._lookalikes = np.minimum(lookalikes, self._in_a_run)
        by_kind = np.dstack([rates[..., None] * np.eye(BANDS), pulses * self._usual[-1]])
        self._shares_by_kind = by_kind / self._total
        self.usual = self.rates(np.zeros(len(kinds)))

    def rates_now(self, cells: Cells, levels: Levels, removed: int = 0) -> BurstRates:
        """Return the rates, as raised by the transients in all these cells.

        Each of the ``removed`` glitches, which the cells no longer hold, was certainly a pulse.
        """
        evidence = self.run_evidence(cells, levels.variances).sum(axis=0)
        evidence[-1] += removed * np.log(self._in_a_run[-1] / self._lookalikes[-1])
        return self.rates(self.raised(evidence))

    def run_evidence(self, cells: Cells, variances: Array) -> Array:
        """Return what each column says for each kind of run, as a log likelihood ratio."""
        ratios = np.column_stack(
            [self._of_tones(cells, variances), self._of_pulse(cells, variances)]
        )
        excess = (ratios - 1) / COLUMNS_A_SECOND
        return np.log((1 + self._in_a_run * excess) / (1 + self._lookalikes * excess))

    def raised(self, evidence: Array) -> Array:
        """Return ln of each kind's rate over its usual one, rounded so that scans can be shared."""
        odds = self._time_shares * np.exp(np.minimum(evidence, _CERTAIN))
        return np.log1p(self._in_a_run / self._usual * odds / (1 + odds)).round()

    def is_scattering(self, evidence: Array) -> Array:
        """Return for each row of evidence whether fast scattering is likelier than not."""
        return evidence[:, -1] > -np.log(self.scattering.share)

    def rates(self, raised: Array) -> BurstRates:
        excess = np.expm1(raised)
        shares = self._shares + self._shares_by_kind @ excess
        pulses_a_day = float(self._usual[-1] * excess[-1]) * SECONDS_PER_DAY
        return BurstRates(tuple(map(tuple, shares.tolist())), pulses_a_day)

    def _of_tones(self, cells: Cells, variances: Array) -> Array:
        """Return the mean likelihood ratio of each cell's pixels; all but the loudest are noise."""
        gain = self.tones.snr**2 / 2
        exponents = np.minimum(cells.loudest * (gain / (1 + gain) / variances), _CERTAIN)
        ratios = np.exp(exponents) / (np.maximum(cells.pixels, 1) * (1 + gain))
        return np.where(cells.loudest > 0, ratios + self.tones.of_quiet_pixels, 1)

    def _of_pulse(self, cells: Cells, variances: Array) -> Array:
        """Return each column's likelihood ratio of a pulse that fills its low pixels alike."""
        power = (cells.power / variances) @ self._is_scattered
        pixels = cells.pixels @ self._is_scattered
        gain = self.scattering.snr**2 / 2 / np.maximum(pixels, 1)
        return np.exp(np.minimum(power * gain / (1 + gain) - pixels * np.log1p(gain), _CERTAIN))
