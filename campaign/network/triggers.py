"""Find one detector's triggers for a network, and keep the evidence that each one holds.

The evidence for a signal comes from the block, whose PSD is the better one. Exact scoring, as in
`score`, says how the transients compare with it.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from campaign.dsp.gates import Gate
from campaign.dsp.stretch import GATED
from campaign.errors import UnusableData
from campaign.io.selection import near
from campaign.network import evidence
from campaign.network.records import (
    COVER,
    FAMILY_SERIES,
    HALF_SERIES,
    RIVALS,
    TEMPLATE_SERIES,
    TRIGGER,
    Anchor,
    Searched,
)
from campaign.network.signals import Sensitivity, Signals, centred
from campaign.network.whitened import RATE, Whitened
from campaign.numerics.amplitude import LEAST_SNR
from campaign.numerics.arrays import Array, squared
from campaign.numerics.log_sums import log_total
from campaign.odds.window import Evidence, WindowOdds
from campaign.scan.clusters import is_peak
from campaign.scan.preparation import Prepared
from campaign.scan.scanner import AROUND
from campaign.scan.survey import STEPS_A_SECOND
from campaign.scan.transients import EXPLAINED, is_pulse

_THRESHOLD_STEP = 0.2  # templates with equal thresholds are surveyed together
_SOUGHT = 72  # samples on each side of the survey's peak, since templates differ in their time zero
_SAMPLES = 2 * (_SOUGHT + HALF_SERIES) + 1
_SURVEY_ERROR = 1.2  # nats; under 1% of the templates' evidences exceed the survey's by more
_KEPT_NATS, _MOST_TEMPLATES = 6, 96  # below the likeliest template or family
_GATE = (0.125, 0.125)  # its seconds on each side, and its taper
_NO_SIGNAL = 10  # nats by which the transients lead, where the evidence is not confirmed


class _Scored(NamedTuple):
    """A window's loudest trigger. ``kept`` is the part of its SNR that each χ² leaves."""

    snr: float
    evidence: Evidence
    kept: dict[str, float]


class TriggerFinder:
    """A model's signals, ready to be run along one detector's strain."""

    def __init__(self, signals: Signals) -> None:
        self.signals, self.model = signals, signals.model
        self.constants = self.model.constants.network
        powers = 2 * (self.constants.survey_nats - np.log(signals.weights))
        thresholds = np.maximum(np.sqrt(powers), LEAST_SNR)
        self._survey = signals.survey(np.round(thresholds / _THRESHOLD_STEP) * _THRESHOLD_STEP)
        self._numbers = np.array(self._survey.numbers)
        self._odds = cast(WindowOdds, self.model.scorer.statistics["odds"])

    def search(
        self, prepared: Prepared, transients: Array, around: Array | None = None
    ) -> tuple[Searched, list[Anchor]] | None:
        """Return the stretch with its triggers, and the series of each peak among them.

        ``transients`` are the stretch's. If some sorted times are given, only what lies ``around``
        them is looked at. If no second is live, return None.
        """
        gates = self._gates(prepared, transients)
        if not (live := prepared.live_seconds()):
            return None
        block = prepared.gated(gates) if gates else prepared.block
        strain = Whitened.of(block, live, self.model.constants.drift)
        sensitivity = self.signals.sensitivity(strain)
        samples = self._surveyed(strain, prepared, around)
        found = (self._anchor(strain, sensitivity, sample) for sample in samples)
        anchors = [one for one in found if one]
        anchors.sort(key=lambda one: int(one.trigger["sample"]))
        for anchor in anchors:
            self._score(anchor.trigger, prepared)
        triggers = np.array([one.trigger for one in anchors], TRIGGER)
        # Dimming levels the loudest, so their own SNRs decide.
        dimmed = (1 - triggers["dimming"] ** 2) * triggers["snr"] ** 2 / 2
        triggers["is_peak"] = is_peak(triggers["gps"], triggers["log_signal"] + dimmed)
        # Scoring may have refused some seconds.
        strain.live[:] = np.isin(
            strain.start + np.arange(len(strain.live)), prepared.live_seconds()
        )
        peaks = [
            anchor._replace(trigger=trigger)
            for anchor, trigger in zip(anchors, triggers, strict=True)
            if trigger["is_peak"]
        ]
        return Searched(strain, triggers), peaks

    def _gates(self, prepared: Prepared, transients: Array) -> list[Gate]:
        """Return gates for the glitches that would ring templates for seconds, and skip them."""
        loud = transients[transients["snr"] >= self.constants.gated_snr]
        gates = [
            Gate.around(one["gps"], *_GATE) for one in loud if not self._is_signal(prepared, one)
        ]
        for gate in gates:
            for gps in gate.touched[:2]:
                prepared.seconds.skip(gps, GATED)
        return gates

    def _is_signal(self, prepared: Prepared, transient: np.void) -> bool:
        """Return whether a signal explains it. A tone may be the inspiral of a later merger."""
        config, windows = self.model.config, self.model.windows
        reach = 0 if is_pulse(transient) else config.conditioning.template_span
        step = windows.before + windows.after
        for gps in transient["gps"] + np.arange(0, reach + step, step):
            found = self._exact(prepared, float(gps))
            if found and found.evidence.rank >= 0 and found.snr > EXPLAINED * transient["snr"]:
                return True
        return False

    def _surveyed(self, strain: Whitened, prepared: Prepared, around: Array | None) -> list[int]:
        """Return the samples of the survey's peaks that may hold a trigger, COVER or more apart."""
        middles = strain.start + 0.5 + np.arange(len(strain.live))
        usable = np.interp(middles, prepared.times, prepared.usable, left=0, right=0) == 1
        powers = list(self._survey.powers(strain.block, len(usable), STEPS_A_SECOND))
        _, heights = self._survey.loudest(powers, usable | strain.live)
        step, reach = RATE // STEPS_A_SECOND, COVER * STEPS_A_SECOND // RATE - 1
        samples = strain.start * RATE + step // 2 + step * np.arange(len(heights))
        heights[near(samples / RATE, middles[strain.live], AROUND) == 0] = 0
        passing, peaks = np.flatnonzero(heights >= 1), []
        for at in passing[np.argsort(-heights[passing], kind="stable")].tolist():
            if heights[at]:
                peaks.append(at)
                heights[max(at - reach, 0) : at + reach + 1] = 0
        if around is not None:
            peaks = [at for at in peaks if near(samples[at : at + 1] / RATE, around, AROUND)]
        return [
            samples.item(at)
            for at in sorted(peaks)
            if self._is_promising(strain, samples.item(at), [p[at - 1 : at + 2] for p in powers])
        ]

    def _is_promising(self, strain: Whitened, sample: int, powers: list[Array]) -> bool:
        """Return whether the survey's ``powers`` and the families leave room for a trigger."""
        signals, numbers = self.signals, self._numbers
        peaks = np.concatenate(powers, axis=1).max(axis=0)
        most = evidence.from_peaks(peaks, signals.bandwidths[numbers], signals.log_priors[numbers])
        if (most := most + _SURVEY_ERROR) < self.constants.least_evidence:
            most = log_total(most, self._families(strain, sample - _SOUGHT - HALF_SERIES, 1)[1])
        return most >= self.constants.least_evidence

    def _families(self, strain: Whitened, first: int, dimming: float) -> tuple[Array, float]:
        """Return the likeliest families' series from a first sample, and ln of their evidence."""
        if (prior := self.signals.families) is None:
            return np.zeros(0, FAMILY_SERIES), -math.inf
        z = self.signals.family_snrs(strain, np.arange(len(prior.factors)), first, _SAMPLES)
        logs = dimming**2 * prior.factors @ squared(z) / 2 + prior.constants[..., None]
        series = _series(z, *_peaks(logs.max(axis=1)), FAMILY_SERIES, dimming)
        own = evidence.Families(*(values[series["number"]] for values in prior))
        return series, evidence.single_families(series["z"], own)

    def _anchor(self, strain: Whitened, sensitivity: Sensitivity, sample: int) -> Anchor | None:
        """Return the trigger near a sample, not yet scored, unless it has too little evidence."""
        signals, first = self.signals, sample - _SOUGHT - HALF_SERIES
        every = np.arange(len(signals.parameters))
        z = signals.template_snrs(strain, sensitivity.scales, every, first, _SAMPLES)
        columns, powers = _peaks(squared(z))
        snr = math.sqrt(powers.max())
        dimming = min(self.constants.loudest_snr / max(snr, 1), 1)
        heights = dimming**2 * powers / 2 + signals.log_priors
        templates = _series(z, columns, heights, TEMPLATE_SERIES, dimming)
        origin = int(templates["centre"][0])
        level = strain.level(sample) ** -0.5
        templates["sensitivity"] = sensitivity.relative[templates["number"]] * level
        log_priors = signals.log_priors[templates["number"]]
        log_templates = evidence.single_templates(templates["z"], log_priors)
        families, log_families = self._families(strain, first, dimming)
        log_signal = log_total(log_templates, log_families)
        if log_families < log_templates - _KEPT_NATS:
            families = families[:0]
        if log_signal < self.constants.least_evidence:
            return None
        templates["centre"] -= origin
        families["centre"] -= origin
        trigger = np.zeros(1, TRIGGER)[0]
        trigger["sample"], trigger["gps"] = first + origin, (first + origin) / RATE
        trigger["template"], trigger["sensitivity"] = templates[["number", "sensitivity"]][0]
        trigger["snr"], trigger["dimming"] = snr, dimming
        trigger["log_signal"], trigger["log_templates"] = log_signal, log_templates
        return Anchor(trigger, templates, families)

    def _score(self, trigger: np.void, prepared: Prepared) -> None:
        """Fill in what exact scoring says of a trigger."""
        found, log_signal = self._exact(prepared, float(trigger["gps"])), trigger["log_signal"]
        trigger["rank_odds"], trigger["log_transients"] = -np.inf, log_signal + _NO_SIGNAL
        if not found:
            return
        trigger["rank_odds"], exact, transients = found.evidence
        nats, fraction = self.constants.unconfirmed
        if log_signal < exact + nats + fraction * max(exact, 0):
            trigger["log_transients"] = log_signal + transients - exact
            for name, part in found.kept.items():
                trigger[f"kept_{name}"] = part

    def _exact(self, prepared: Prepared, gps: float) -> _Scored | None:
        """Return what `score` finds at a time, or None if it refuses that second."""
        try:
            segment = prepared.segment_at(gps)
            candidate = self.model.scorer.loudest_candidate(segment, gps, ("power", *RIVALS))
            kept = {name: candidate.value(name, "rank") / candidate.snr for name in RIVALS}
            return _Scored(candidate.snr, self._odds.evidence(candidate), kept)
        except (UnusableData, FloatingPointError) as reason:
            prepared.seconds.skip(gps, str(reason))
            return None


def _peaks(values: Array) -> tuple[Array, Array]:
    """Return the column at which each row peaks, with room for a series around it, and the peak."""
    columns = HALF_SERIES + values[:, HALF_SERIES:-HALF_SERIES].argmax(axis=1)
    return columns, values[np.arange(len(values)), columns]


def _series(z: Array, columns: Array, heights: Array, row: np.dtype, dimming: float) -> Array:
    """Return the likeliest rows of ``z`` around their own peaks, best first."""
    best = np.argsort(-heights, kind="stable")[:_MOST_TEMPLATES]
    best = best[heights[best] > heights[best[0]] - _KEPT_NATS]
    series = np.zeros(len(best), row)
    series["number"], series["centre"] = best, columns[best]
    series["z"] = dimming * centred(z[best], columns[best], HALF_SERIES)
    return series
