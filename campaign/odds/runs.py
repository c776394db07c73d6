"""How often bursts come just now: their usual rates, raised while a run of them is going on.

There is one kind of run for each band, whose bursts are as wide as that band's usual ones. The last
kind is fast scattering, whose pulses are short whatever is usual.
"""

from typing import NamedTuple

import numpy as np

from campaign.dsp.levels import BANDS, COLUMNS_A_SECOND, Cells, Levels
from campaign.numerics.arrays import Array
from campaign.odds.bursts import Shares
from campaign.odds.constants import OddsConstants
from campaign.times import SECONDS_PER_DAY

_CERTAIN = 50  # nats
_OF_QUIET_PIXELS = 0.27  # their mean likelihood ratio, for the usual SNR of a run


class BurstRates(NamedTuple):
    """The rates of sinusoids, by length and band, and of unmodelled bursts.

    Each is a share of the sinusoids' usual total, so in a run they add up to more than 1.
    """

    sinusoids: Shares
    unmodelled: float


class BurstPrior:
    """The usual rates, and what the cells around a trigger say of each kind of run."""

    def __init__(self, constants: OddsConstants) -> None:
        self.runs, self.scattering = constants.runs, constants.fast_scattering
        rates = np.array(constants.bursts_a_day) / SECONDS_PER_DAY
        pulses = np.outer(self.scattering.widths, self.scattering.bands)
        self._is_scattered, self._total = pulses.any(axis=0), float(rates.sum())
        self._shares = rates / self._total
        self._unmodelled = constants.unmodelled.a_day / SECONDS_PER_DAY
        # The last axis of each array below is the kind of run. Rates are in a second.
        kinds, by_band = [self.runs] * BANDS + [self.scattering], rates.sum(axis=0)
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
        unmodelled = self._unmodelled + self.scattering.unmodelled * self._usual[-1] * excess[-1]
        return BurstRates(tuple(map(tuple, shares.tolist())), float(unmodelled) / self._total)

    def _of_tones(self, cells: Cells, variances: Array) -> Array:
        """Return the mean likelihood ratio of each cell's pixels; all but the loudest are noise."""
        gain = self.runs.snr**2 / 2
        exponents = np.minimum(cells.loudest * (gain / (1 + gain) / variances), _CERTAIN)
        ratios = np.exp(exponents) / (np.maximum(cells.pixels, 1) * (1 + gain))
        return np.where(cells.loudest > 0, ratios + _OF_QUIET_PIXELS, 1)

    def _of_pulse(self, cells: Cells, variances: Array) -> Array:
        """Return each column's likelihood ratio of a pulse that fills its low pixels alike."""
        power = (cells.power / variances) @ self._is_scattered
        pixels = cells.pixels @ self._is_scattered
        gain = self.scattering.snr**2 / 2 / np.maximum(pixels, 1)
        return np.exp(np.minimum(power * gain / (1 + gain) - pixels * np.log1p(gain), _CERTAIN))
