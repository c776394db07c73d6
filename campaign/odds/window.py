"""The odds that a window of time holds a signal, not noise, a glitch, a burst or an impostor."""

import math
import operator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from campaign.chisq.candidate import Candidate, Event
from campaign.chisq.power import PowerChisq
from campaign.chisq.statistic import Column, Statistic
from campaign.dsp.subspace import Subspace, SubspaceSeries, SubspaceSet
from campaign.numerics.arrays import Array
from campaign.numerics.grid import RATE
from campaign.numerics.log_sums import log_total
from campaign.odds import fit
from campaign.odds.bursts import burst_evidence
from campaign.odds.constants import OddsConstants
from campaign.odds.glitches import GlitchPrior, sizes_near
from campaign.odds.runs import BurstPrior, BurstRates
from campaign.odds.short_signals import own_snr
from campaign.odds.signals import SignalPrior, template_evidence
from campaign.odds.surroundings import Pulse, Surroundings
from campaign.odds.unmodelled import UnmodelledBursts

EVIDENCE_COLUMNS = tuple(
    Column(f"log_{part}", suffixed=False) for part in ("signal", "glitch", "burst")
)
NOISE_LEVEL = "noise_level"
_ONLY = "only"  # each set of vectors here holds one subspace
_SHORT_SIGNAL_RATE = 1024
_MOST_NEIGHBOURS = 3


class Evidence(NamedTuple):
    """Log likelihood ratios against noise."""

    signal: float
    glitch: float
    burst: float
    impostor: float


_QUANTITIES = ("rank", *(f"log_{part}" for part in Evidence._fields), NOISE_LEVEL)


class TransientPriors(NamedTuple):
    """The logarithm of the probability that a trigger window holds each kind of transient."""

    glitch: float
    burst: float
    impostor: float


class Fits(NamedTuple):
    """The log evidence for a signal and for a glitch, and whether that glitch is at the trigger.

    A signal is one that a template fits, or a short one. ``left`` is the χ² along the glitch
    prior's vectors, at the trigger's own time.
    """

    templates: float
    short: float
    glitch: float
    is_at_trigger: bool
    left: fit.Test

    @property
    def signal(self) -> float:
        return log_total(self.templates, self.short)


class Steadied(NamedTuple):
    """A window's trigger once the noise is levelled, and the SNR² of each glitch taken out."""

    candidate: Candidate
    around: Surroundings
    removed: list[float]


def rank(evidence: Evidence, priors: TransientPriors) -> float:
    """Return √(2 ln odds), which is negative where the odds are against a signal.

    With each hypothesis's likelihood ratio Λ and prior probability π,

        odds = Λ_signal / (1 + π_glitch Λ_glitch + π_burst Λ_burst + π_impostor Λ_impostor).
    """
    against = log_total(0, *map(operator.add, evidence[1:], priors))
    twice = 2 * (evidence.signal - against)
    if not math.isfinite(twice):
        raise FloatingPointError("cannot rank a trigger whose evidence is not finite")
    return math.copysign(math.sqrt(abs(twice)), twice)


@dataclass
class WindowOdds(Statistic):
    """The statistic ``odds``: one number for a window of time, from every template of a bank.

    ``rate`` is that at which the glitch prior's times are tried, and ``signals`` are by bank.
    """

    glitches: GlitchPrior
    rate: int
    signals: dict[str, SignalPrior]
    priors: TransientPriors
    power: PowerChisq
    constants: OddsConstants

    name = "odds"
    description = (
        "Not in the paper: the odds of a signal against a glitch like those of the training set, "
        "any other transient, or noise."
    )
    colour, line = "#000000", "-."
    columns = (*EVIDENCE_COLUMNS, *(Column(name, suffixed=False) for name in _QUANTITIES[-2:]))

    def __post_init__(self) -> None:
        self.glitch_space = SubspaceSet([Subspace(_ONLY, self.glitches.vectors)], self.rate)
        self.signal_spaces = {
            bank: SubspaceSet([Subspace(_ONLY, prior.short.vectors)], _SHORT_SIGNAL_RATE)
            for bank, prior in self.signals.items()
            if prior.short
        }
        self.bursts = BurstPrior(self.constants)
        self.unmodelled = UnmodelledBursts(self.constants.unmodelled)

    def evaluate(self, candidate: Candidate) -> dict[str, float]:
        fits, constants = self._fits(candidate), self.constants
        # Most noise and most glitches end here: no level and no neighbour would make them signals.
        if candidate.snr < constants.faint_snr or (
            fits.is_at_trigger
            and fits.glitch + self.priors.glitch > fits.signal + constants.settled
        ):
            evidence = self._evidence(candidate, fits, self.bursts.usual, lambda *_: 0)
            level = 1.0
        else:
            evidence, level = self._among_surroundings(candidate, fits)
        return dict(zip(_QUANTITIES, (rank(evidence, self.priors), *evidence, level), strict=True))

    def _evidence(
        self, candidate: Candidate, fits: Fits, rates: BurstRates, error: fit.LevelError
    ) -> Evidence:
        """Return the evidence against noise of a known level."""
        boxes = fit.excess_power(candidate.segment, candidate.trigger, error)
        tests = [fits.left, self._power_test(candidate), *boxes]
        _, misfit = fit.verdict(tests, candidate.snr, self.constants.fit)
        burst = burst_evidence(candidate.event, candidate.glitch_window, rates.sinusoids)
        worth = math.log(max(candidate.snr / self.constants.worth_snr, 1))
        found = Evidence(fits.signal + worth, fits.glitch, burst, fits.templates + float(misfit))
        # The rest is costly and only lowers a rank, so it is tried where that is high.
        if rank(found, self.priors) <= self.constants.least_rank:
            return found
        of_short = fits.short + self._family_misfit(candidate, float(misfit))
        segment, window = candidate.segment, candidate.glitch_window
        unmodelled = self.unmodelled.evidence(segment, _merger(candidate), window)
        return found._replace(
            burst=log_total(burst, math.log(rates.unmodelled) + unmodelled),
            impostor=log_total(found.impostor, of_short),
        )

    def _family_misfit(self, candidate: Candidate, of_template: float) -> float:
        """Return the log likelihood ratio of an impostor to a short signal.

        It is weighted by the rate of these impostors over that of the templates'. The template's
        own ratio seldom serves, since what that leaves may be the modes that a family holds.
        """
        if not (short := self.signals[candidate.bank].short):
            return 0
        constants, (z, _) = self.constants, self._short_snrs(candidate)
        # So loud a merger would have made a louder trigger. It lies beyond the window's edge.
        if candidate.snr < constants.family_fit.least_match * own_snr(z):
            return of_template
        misfit = short.misfit(z, constants.family_fit)
        rates = constants.family_fit.impostors_a_day / constants.impostors_a_day
        return math.log(rates) + misfit + float(fit.loudness(candidate.snr, constants.fit))

    def _power_test(self, candidate: Candidate) -> fit.Test:
        if found := candidate.results.get(self.power.name):
            return fit.Test(found["chisq_r"] * found["dof"], int(found["dof"]))
        return fit.Test(*self.power.chisq(candidate))

    def _among_surroundings(self, first: Candidate, fits: Fits) -> tuple[Evidence, float]:
        """Return the evidence given the trigger's surroundings, and their noise level."""
        candidate, around, removed = self._steadied(first)
        fits = fits if candidate is first else self._fits(candidate)
        rates = self.bursts.rates_now(around.cells, around.levels, len(removed))
        signal, glitch, burst, impostor = self._evidence(
            candidate, fits, rates, around.error_between
        )
        # An impostor's own excess may have been levelled away. A ratio below 1 shows no excess,
        # and its scatter would only jostle the ranks of clear signals.
        if (brief := float(around.levels.brief)) > 0:
            impostor = log_total(impostor, fits.signal + math.log(math.expm1(brief)))
        noise = fit.noise_evidence(candidate.snr, around.snr_error)
        if removed:
            beside = self.constants.neighbours
            repeats = math.log(beside.repeats)
            glitch += max(repeats - self.priors.glitch, 0)
            burst += max(repeats - self.priors.burst, 0)
            leftover = fit.leftover_evidence(candidate.snr, beside.leftover * sum(removed))
            noise = log_total(noise, repeats + leftover)
        found = Evidence(signal - noise, glitch - noise, burst - noise, impostor - noise)
        return found, around.snr_level

    def _steadied(self, candidate: Candidate) -> Steadied:
        """Search the window again without the glitches beside it, and at its own noise level."""
        search = candidate.search_again
        removed: list[float] = []
        around = Surroundings(candidate.segment, candidate.trigger, self.constants)
        if not search:
            return Steadied(candidate, around, removed)
        for _ in range(_MOST_NEIGHBOURS):
            if not (
                pulse := next((p for p in around.pulses() if self._is_glitch(around, p)), None)
            ):
                break
            candidate = search(around.without(pulse))
            removed.append(pulse.power)
            around = Surroundings(candidate.segment, candidate.trigger, self.constants)
        if np.abs(around.levels.logs).max() > self.constants.swells.steady:
            candidate = search(around.levelled())
        return Steadied(candidate, around, removed)

    def _is_glitch(self, around: Surroundings, pulse: Pulse) -> bool:
        """Say whether a glitch explains a pulse better than a burst, such as part of a whistle."""
        event = Event(around.segment, span := (pulse.first, pulse.last))
        burst = burst_evidence(event, span, self.bursts.usual.sinusoids)
        return self._glitch_between(event, span, span)[0] > burst

    def _glitch_between(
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

    def _fits(self, candidate: Candidate) -> Fits:
        event, window, own = candidate.event, candidate.glitch_window, self._own_span(candidate)
        series, _ = _filtered(event, self.glitch_space)
        mean, best = self._glitch_between(event, window, window)
        found = series.project(candidate.trigger, {_ONLY: best}, (_ONLY,))[_ONLY]
        outside = candidate.snr**2 + (found.chisq - found.snr**2) * candidate.variance
        gain = float(fit.forgiven(outside, candidate.snr, self.constants.fit))
        is_near = abs(found.sample - _merger(candidate)) < self.constants.neighbours.apart * RATE
        if not own[0] <= found.sample <= own[1]:
            _, best = self._glitch_between(event, own, window)
            found = series.project(candidate.trigger, {_ONLY: best}, (_ONLY,))[_ONLY]
        left = fit.Test(found.chisq * candidate.variance, found.dof)
        # What a signal may leave where the glitch prior looks counts for it. Otherwise a loud
        # signal would lose to a glitch merely because that model is more supple.
        allowance = fit.mismatch_evidence(self.constants.fit.of_signals, [left], candidate.snr)
        templates, short = self._signal(candidate)
        return Fits(templates + allowance.item(), short, mean + gain, is_near, left)

    def _signal(self, candidate: Candidate) -> tuple[float, float]:
        """Return the log evidence for the templates and for short signals, each times its share."""
        prior = self.signals[candidate.bank]
        templates = template_evidence(candidate.bank_snr, candidate.trigger, prior.templates)
        if not prior.short:
            return templates, -math.inf
        own, of_window = self._short_snrs(candidate)
        short = prior.short.evidence(own) + math.log(of_window)
        return templates + math.log(prior.templates_share), short

    def _short_snrs(self, candidate: Candidate) -> tuple[Array, float]:
        """Return the short signals' complex SNRs in the own span, and its share of the window."""
        series, z = _filtered(candidate.event, self.signal_spaces[candidate.bank])
        own = z[:, series.columns(*self._own_span(candidate))]
        return own, own.shape[1] / z[:, series.columns(*candidate.glitch_window)].shape[1]

    def _own_span(self, candidate: Candidate) -> tuple[int, int]:
        """Return the samples in which the trigger's merger can leave a mismatch."""
        before, after = (round(seconds * RATE) for seconds in self.constants.neighbours.own)
        (first, last), merger = candidate.glitch_window, _merger(candidate)
        return max(merger - before, first), min(merger + after, last)


def _merger(candidate: Candidate) -> int:
    """Return the sample of the template's peak, or the nearest one in the glitch window."""
    first, last = candidate.glitch_window
    peak = candidate.once(_merger, candidate.trigger.peak_sample, candidate.segment)
    return min(max(peak, first), last)


def _filtered(event: Event, space: SubspaceSet) -> tuple[SubspaceSeries, Array]:
    """Return the event's series, and its outputs on the template's scale.

    The two scales differ by 2% in power, which for a loud event would decide the odds.
    """

    def both() -> tuple[SubspaceSeries, Array]:
        series = space.filter(event.segment, event.span)
        return series, series.z * math.sqrt(event.segment.variance)

    return event.once(space, both)
