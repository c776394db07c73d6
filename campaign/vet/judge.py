"""The probabilities that a candidate is a signal, a glitch, both, or noise."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from campaign.dsp.stretch import Stretch
from campaign.errors import UnusableData
from campaign.model.model import Model
from campaign.numerics.arrays import Array
from campaign.odds.combine import log_odds_of
from campaign.odds.window import Evidence
from campaign.times import SECONDS_PER_DAY
from campaign.vet.beyond import LightChirps, with_own_template
from campaign.vet.coherent import Network, Searched
from campaign.vet.detector import Detector
from campaign.vet.fit import MISMATCH, DetectorFit, Fit, Fits, Fitter, polished
from campaign.vet.schema import FalseAlarmRate

SIGNAL, GLITCH, BOTH, NOISE, UNUSABLE = "signal", "glitch", "signal and glitch", "noise", "unusable"
# Above an SNR of 4, in the model's noise. O3 saw about one in four days above 9.
MERGERS_A_DAY = 3
_SIGNAL_COST = 14  # nats, for the time, amplitude and phase that a fitted signal may have
_SEARCH_TEMPLATES = 100_000  # among which a search is taken to have chosen its own
_LEAST_SPARED = 1e-3  # the probability from which a signal is kept out of a subtraction


class Judged(NamedTuple):
    """``log_odds`` are for a signal, without its prior. They come from the ``ranked`` detectors.

    ``fit`` is the signal's, and ``parts`` explain each detector's data as the verdict does.
    """

    probabilities: dict[str, float]
    log_odds: float
    ranked: list[str]
    rate: FalseAlarmRate | None
    fit: Fit
    parts: list[DetectorFit]

    @property
    def verdict(self) -> str:
        """Return the likeliest, once it is decided whether there is a signal."""
        chances = self.probabilities
        options = (SIGNAL, BOTH) if chances[SIGNAL] + chances[BOTH] > 0.5 else (GLITCH, NOISE)
        return max(options, key=chances.__getitem__)


class Judge:
    """A search's own ``template`` takes the place of the model's banks."""

    def __init__(self, model: Model, template: Array | None = None) -> None:
        self.model = model if template is None else with_own_template(model, template)
        self.fitter, self.network = Fitter(self.model), Network(self.model)
        self.has_own_template, self._evidence = template is not None, lru_cache(4)(self._weighed)
        self._log_trials = math.log(_SEARCH_TEMPLATES) * self.has_own_template
        self.light_chirps = LightChirps(model)
        window = model.windows.before + model.windows.after
        self.prior = MERGERS_A_DAY * window / SECONDS_PER_DAY

    def judge(self, detectors: Sequence[Detector], gps: float, *, slides: bool = True) -> Judged:
        fits = self.fitter.fit(detectors, gps)
        cleaned = {one.detector.ifo: self._cleaned(one, gps) for one in fits.both.detectors}
        log_odds, ranked, searched = self._log_odds(cleaned, gps, slides)
        glitch_if_signal = 0.0
        if any(one.glitches for one in fits.both.detectors):
            log_odds = min(log_odds, _against_glitches(fits))
            glitch_if_signal = special.expit(fits.both.log_odds - fits.signal.log_odds)
        signal = special.expit(log_odds - self._log_trials + math.log(self.prior))
        log_glitches = [self._log_glitch(one, gps) for one in fits.glitches]
        glitch = special.expit(special.logsumexp(log_glitches))
        probabilities = {
            SIGNAL: signal * (1 - glitch_if_signal),
            BOTH: signal * glitch_if_signal,
            GLITCH: (1 - signal) * glitch,
            NOISE: (1 - signal) * (1 - glitch),
        }
        # What may be a signal is never subtracted.
        may_be_signal = signal > _LEAST_SPARED or self.has_own_template
        parts = list(map(polished, fits.both.detectors if may_be_signal else fits.glitches))
        rate = searched.rate(log_odds) if searched and slides else None
        chances = {name: float(chance) for name, chance in probabilities.items()}
        return Judged(chances, log_odds - self._log_trials, ranked, rate, fits.both, parts)

    def _cleaned(self, part: DetectorFit, gps: float) -> Detector:
        own = part.detector
        if part.glitches:
            with suppress(UnusableData):
                return Detector(self.model, own.ifo, part.cleaned_strain(), gps)
        return own

    def _log_odds(
        self, detectors: Mapping[str, Detector], gps: float, slides: bool
    ) -> tuple[float, list[str], Searched | None]:
        """Return those of the two most sensitive detectors together, or else of one alone."""
        ifos = sorted(sorted(detectors, key=lambda ifo: -self._sensitivity(detectors[ifo]))[:2])
        ranks = {ifo: self._evidence(detectors[ifo], gps).rank for ifo in ifos}
        best = max(ifos, key=ranks.__getitem__)
        alone = float(log_odds_of(ranks[best]))
        if len(ifos) > 1:
            strain: dict[str, Stretch] = {ifo: detectors[ifo].stretch for ifo in ifos}
            searched = Searched(self.network, strain, gps, slides=slides)
            if (together := searched.log_odds()) is not None:
                untriggered = min(alone, self.model.constants.network.least_evidence)
                return (together if together > -np.inf else untriggered), ifos, searched
        return alone, [best], None

    def _sensitivity(self, detector: Detector) -> float:
        """Return the sum of ln σ² over the templates."""
        blocks = (block for bank in self.model.banks.values() for block in bank.blocks)
        return float(sum(np.log(block.variances(detector.segment)).sum() for block in blocks))

    def _weighed(self, detector: Detector, gps: float) -> Evidence:
        candidate = self.model.scorer.loudest_candidate(detector.gated, gps, ["power"])
        return self.fitter.shapes.odds.evidence(candidate)

    def _log_glitch(self, part: DetectorFit, gps: float) -> float:
        """Return ln of the odds of a glitch in a detector's window, if no signal is there."""
        start, end = gps - self.model.windows.before, gps + self.model.windows.after
        inside = [one for one in part.glitches if one.span[0] < end and one.span[1] > start]
        fitted = part._replace(glitches=inside).log_odds if inside else -np.inf
        return max(fitted, self._evidence(part.detector, gps).log_transients)


def _against_glitches(fits: Fits) -> float:
    """Return ln of the odds of the joint fit against that of glitches alone.

    Subtraction can carve a perfect chirp out of a glitch, which the cleaned strain's odds miss.
    Only what a second detector sees is allowed its mismatch.
    """
    snrs = sorted(one.signal_snr for one in fits.both.detectors)
    allowance = MISMATCH * sum(snr**2 for snr in snrs[:-1])
    alone = sum(one.log_odds for one in fits.glitches)
    return fits.both.log_odds - _SIGNAL_COST + allowance - alone
