"""The odds of a window of time, from every template of a bank: the statistic ``odds``."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from campaign.chisq.candidate import Candidate, Event
from campaign.chisq.power import PowerChisq
from campaign.chisq.statistic import Column, Statistic
from campaign.dsp.subspace import Subspace, SubspaceSeries, SubspaceSet
from campaign.numerics.arrays import Array
from campaign.numerics.grid import DURATION, RATE
from campaign.numerics.log_sums import log_total
from campaign.odds import fit
from campaign.odds.combine import Odds, combine, rank
from campaign.odds.constants import OddsConstants
from campaign.odds.dimming import dimmed
from campaign.odds.hypotheses.glitches import GlitchPrior, sizes_near
from campaign.odds.hypotheses.short_signals import ShortSnrs
from campaign.odds.hypotheses.sinusoids import burst_evidence
from campaign.odds.hypotheses.templates import SignalPrior, template_evidence
from campaign.odds.hypotheses.unmodelled import WAVELET_RATE
from campaign.odds.hypothesis import Excerpt, Rates, View
from campaign.odds.runs import Runs
from campaign.odds.surroundings import Pulse, Surroundings
from campaign.odds.wake import in_wake

NOISE_LEVEL = "noise_level"
_EVIDENCE = {f"log_{kind}": kind for kind in ("signal", "glitch", "burst", "impostor")}
_ONLY = "only"  # each set of vectors here holds one subspace


class Evidence(NamedTuple):
    """One detector's own rank, with ln S and ln(p_G G + p_B B + p_I I)."""

    rank: float
    log_signal: float
    log_transients: float


@dataclass
class WindowOdds(Statistic):
    """``rate`` is that at which the glitch prior's times are tried, and ``signals`` are by bank."""

    glitches: GlitchPrior
    rate: int
    signals: dict[str, SignalPrior]
    rates: Rates
    power: PowerChisq
    constants: OddsConstants

    name = "odds"
    description = (
        "Not in the paper: the odds of a signal against a glitch like those of the training set, "
        "any other transient, or noise."
    )
    colour, line = "#000000", "-."
    columns = tuple(Column(name, suffixed=False) for name in (*_EVIDENCE, NOISE_LEVEL))

    def __post_init__(self) -> None:
        self.glitch_space = SubspaceSet([Subspace(_ONLY, self.glitches.vectors)], self.rate)
        short_rate, hypotheses = self.constants.window.short_rate, self.constants.hypotheses
        self.signal_spaces = {
            bank: SubspaceSet([Subspace(_ONLY, prior.short.vectors)], short_rate)
            for bank, prior in self.signals.items()
            if prior.short
        }
        self.runs = Runs(self.constants.bursts)
        self._signal_or_glitch = [one for one in hypotheses if one.kind in ("signal", "glitch")]
        self._cheap = [one for one in hypotheses if not one.is_costly]

    def evaluate(self, candidate: Candidate) -> dict[str, float]:
        view = self.view(candidate)
        log_odds, ratios, _ = self.judge(view)
        found = {column: ratios[kind] for column, kind in _EVIDENCE.items()}
        return {"rank": rank(log_odds), **found, NOISE_LEVEL: view.level}

    def evidence(self, candidate: Candidate) -> Evidence:
        """Return what a network needs of one detector. Coincidence replaces the loud discount."""
        odds = self.judge(view := self.view(candidate))
        transients = (
            log + self.rates.log_days[kind] - view.rates.log_days[kind]
            for kind, log in odds.transients.items()
        )
        return Evidence(rank(odds.log_odds), odds.ratios["signal"], log_total(*transients))

    def judge(self, view: "WindowView") -> Odds:
        """Return the odds, with the costly hypotheses only where those can matter."""
        odds = combine(self._cheap, view)
        if rank(odds.log_odds) <= self.constants.window.costly_rank and not view.rates.is_in_wake:
            return odds
        return combine(self.constants.hypotheses, view)

    def view(self, candidate: Candidate) -> "WindowView":
        """Return the window without the glitches beside it, and at its own noise level."""
        constants, search, original = self.constants, candidate.search_again, candidate
        if search and candidate.snr > constants.window.loudest_snr:
            factor = constants.window.loudest_snr / candidate.snr
            candidate = search(dimmed(candidate.segment, factor))
        view = WindowView(self, candidate)
        # Most noise and most glitches end here: no level and no neighbour would make them signals.
        if candidate.snr < constants.window.faint_snr:
            return view
        lead = -combine(self._signal_or_glitch, view).log_odds
        if view.glitch_is_at_trigger and lead > constants.window.glitch_lead:
            return view
        around, removed = self._surroundings(candidate), 0
        if search:
            while removed < constants.neighbours.most and (pulse := self._neighbour(around)):
                candidate = search(around.without(pulse))
                around, removed = self._surroundings(candidate), removed + 1
            if np.abs(around.levels.logs).max() > constants.drift.steady:
                candidate = search(around.drift_corrected())
        view = view if candidate is view.candidate else WindowView(self, candidate)
        view.add_surroundings(around, removed)
        if in_wake(original.segment, original.trigger, constants.wake):
            view.rates = view.rates._replace(is_in_wake=True)
        else:
            view.favour_loud_signals()
        return view

    def glitch_between(
        self, event: Event, span: tuple[int, int], window: tuple[int, int]
    ) -> tuple[float, int]:
        """Return the glitch evidence in a span of some window's samples, and its best column."""
        series, z = _filtered(event, self.glitch_space)
        in_window = series.power[0, series.columns(*window)]
        sizes = sizes_near(in_window.item(in_window.argmax()))
        power = event.once(
            (self.name, "power"), np.multiply, series.power[0], event.segment.variance
        )
        known = event.once((self.name, sizes), np.full, z.shape[1], -np.inf)
        return self.glitches.mean_evidence(z, power, sizes, series.columns(*span), known)

    def _surroundings(self, candidate: Candidate) -> Surroundings:
        drift, neighbours = self.constants.drift, self.constants.neighbours
        return Surroundings(candidate.segment, candidate.trigger, drift, neighbours)

    def _neighbour(self, around: Surroundings) -> Pulse | None:
        """Return the loudest pulse that is more like a glitch than a burst or part of a whistle."""
        for pulse in around.pulses():
            event = Event(around.segment, pulse)
            burst = burst_evidence(event, pulse, self.runs.usual.sinusoids)
            if self.glitch_between(event, pulse, pulse)[0] > burst:
                return pulse
        return None


class WindowView(View):
    """One bank's loudest trigger in a window. It is its own ``Excerpt``.

    Attributes
    ----------
    merger : the sample of the template's peak, or the nearest one in the glitch window.
    own : the samples in which that merger can leave a mismatch.
    level : of the noise, as the template weighs the bands.
    """

    def __init__(self, odds: WindowOdds, candidate: Candidate) -> None:
        self.odds, self.candidate, self.ratios = odds, candidate, {}
        self.constants, self.rates = odds.constants, odds.rates
        self.snr, self.band = candidate.snr, candidate.segment.band
        first, last = candidate.glitch_window
        self.seconds = (last - first) / RATE
        self.merger = min(max(candidate.trigger.peak_sample(candidate.segment), first), last)
        before, after = (round(seconds * RATE) for seconds in self.constants.neighbours.own)
        self.own = max(self.merger - before, first), min(self.merger + after, last)
        prior = odds.signals[candidate.bank]
        self.templates = template_evidence(candidate.bank_snr, candidate.trigger, prior.templates)
        self.templates += math.log(prior.templates_share)
        self._fit_glitch()
        self.level, self._shares = 1.0, odds.runs.usual.sinusoids

    def favour_loud_signals(self) -> None:
        """Lower the rates of glitches and bursts, if the trigger is loud."""
        window, log_days = self.constants.window, self.rates.log_days
        discount = float(np.interp(self.snr, window.loud_snrs, (0, window.loud_discount)))
        lowered = {kind: log_days[kind] - discount for kind in ("glitch", "burst")}
        self.rates = self.rates._replace(log_days=log_days | lowered)

    def add_surroundings(self, around: Surroundings, removed: int) -> None:
        """Take the noise level and the bursts' rates from the seconds around the trigger."""
        self.level = around.snr_level
        self._shares, pulses = self.odds.runs.rates_now(around.cells, around.levels, removed)
        self.rates = self.rates._replace(pulses_a_day=pulses)

    def each(self, log_ratio: Callable[[Excerpt, float], float]) -> float:
        return log_ratio(self, self.snr)

    @cached_property
    def sinusoids(self) -> float:
        return burst_evidence(self.candidate.event, self.candidate.glitch_window, self._shares)

    @cached_property
    def tests(self) -> list[fit.Test]:  # type: ignore[override]
        candidate, boxes = self.candidate, self.constants.window.boxes
        if found := candidate.results.get(self.odds.power.name):
            power = fit.Test(found["chisq_r"] * found["dof"], int(found["dof"]))
        else:
            power = fit.Test(*self.odds.power.chisq(candidate))
        excess = fit.excess_power(candidate.segment, candidate.trigger, boxes)
        return [self.residual, power, *excess]

    @property
    def spectrum(self) -> Array:
        step = RATE // WAVELET_RATE
        found = self.candidate.segment.excerpt(
            self.merger // step * step - RATE // 2, 1, WAVELET_RATE
        )
        # Each of a second's frequencies holds the noise of DURATION of the segment's.
        return found / np.float32(math.sqrt(DURATION))

    @cached_property
    def short(self) -> ShortSnrs | None:
        candidate = self.candidate
        if not (prior := self.odds.signals[candidate.bank].short):
            return None
        series, z = _filtered(candidate.event, self.odds.signal_spaces[candidate.bank])
        own, whole = z[:, series.columns(*self.own)], z[:, series.columns(*candidate.glitch_window)]
        return ShortSnrs(prior, own, own.shape[1] / whole.shape[1])

    def _fit_glitch(self) -> None:
        """Find the glitch prior's evidence, and what the template leaves along its vectors."""
        candidate, window = self.candidate, self.candidate.glitch_window
        series, _ = _filtered(candidate.event, self.odds.glitch_space)
        self.glitch, best = self.odds.glitch_between(candidate.event, window, window)
        found = series.project(candidate.trigger, {_ONLY: best}, (_ONLY,))[_ONLY]
        self.outside = self.snr**2 + (found.chisq - found.snr**2) * candidate.variance
        apart = abs(found.sample - self.merger) / RATE
        self.glitch_is_at_trigger = apart < self.constants.neighbours.apart
        if not self.own[0] <= found.sample <= self.own[1]:
            _, best = self.odds.glitch_between(candidate.event, self.own, window)
            found = series.project(candidate.trigger, {_ONLY: best}, (_ONLY,))[_ONLY]
        self.residual = fit.Test(found.chisq * candidate.variance, found.dof)


def _filtered(event: Event, space: SubspaceSet) -> tuple[SubspaceSeries, Array]:
    """Return the event's series, and its outputs on the template's scale.

    The two scales differ by 2% in power, which for a loud event would decide the odds.
    """

    def both() -> tuple[SubspaceSeries, Array]:
        series = space.filter(event.segment, event.span)
        return series, series.z * math.sqrt(event.segment.variance)

    return event.once(space, both)
