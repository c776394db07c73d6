"""Every statistic for one event, against any number of banks."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, lru_cache, partial

from campaign.discriminators import odds
from campaign.discriminators.optimized import OptimizedSineGaussian
from campaign.discriminators.power import equal_power_edges, power_chisq
from campaign.discriminators.ranking import power_rank, veto_rank
from campaign.discriminators.sine_gaussian import sine_gaussian_chisq
from campaign.filtering import bursts
from campaign.filtering.frame import RATE, Array, Frame
from campaign.filtering.search import GRID, Bank, Trigger
from campaign.filtering.subspace import Projection, SubspaceSeries, SubspaceSet

RIVALS = ("power", "sg", "optimized_sg")


@dataclass(frozen=True)
class Settings:
    """``before`` and ``after`` bound the trigger window, in seconds from the event's time."""

    before: float
    after: float
    power_bins: int
    sg_offsets: tuple[float, ...]
    sg_quality: float

    def trigger_window(self, sample: int) -> tuple[int, int]:
        first, last = sample - round(self.before * RATE), sample + round(self.after * RATE)
        return first // GRID * GRID, last // GRID * GRID

    def vector_window(self, trigger_sample: int) -> tuple[int, int]:
        """The trigger window's mirror image: wherever a glitch behind this trigger could lie."""
        return trigger_sample - round(self.after * RATE), trigger_sample + round(self.before * RATE)


@dataclass(frozen=True)
class Score:
    """One bank's loudest trigger. A χ² with no degrees of freedom has the reduced value 1."""

    trigger: Trigger
    chisq_r: dict[str, float]
    dof: dict[str, int]
    rank: dict[str, float]
    projections: dict[str, Projection]
    evidence: odds.Evidence


def reduced(chisq: float, dof: int) -> float:
    return chisq / dof if dof else 1.0


class Scorer:
    """``subspaces`` holds the classes', then ``generic``, then the odds model's basis."""

    def __init__(
        self,
        banks: dict[str, Bank],
        subspaces: SubspaceSet,
        odds_model: odds.OddsModel,
        optimized: OptimizedSineGaussian,
        settings: Settings,
    ) -> None:
        self.banks = banks
        self.subspaces = subspaces
        self.odds = odds_model
        self.optimized = optimized
        self.settings = settings
        self.svd_names = [subspace.name for subspace in subspaces.subspaces[:-1]]
        self.optimized_vectors = lru_cache(256)(
            lambda bank, index, band: optimized.vectors(banks[bank].template(index), band)
        )

    def score(self, frame: Frame, gps: float, banks: Iterable[str]) -> dict[str, Score]:
        """``gps`` places the trigger window. Nothing else sees it."""
        window = self.settings.trigger_window(frame.sample(gps))
        found = {name: self.banks[name].search(frame, window) for name in banks}
        reaches = [self.settings.vector_window(trigger.sample) for trigger, _ in found.values()]
        slack = (odds.NEAR_PEAK + 1) * self.subspaces.step
        span = min(first for first, _ in reaches) - slack, max(last for _, last in reaches) + slack
        series = self.subspaces.filter(frame, span)
        excess = bursts.scan(frame, *span)
        odds_z = series.z[self.subspaces.rows[-1]]
        glitch_evidence = cache(partial(self.odds.glitch_evidence, odds_z))
        scores = {}
        for (name, (trigger, snr_squared)), reach in zip(found.items(), reaches, strict=True):
            peaks = series.peaks(*reach)
            evidence = odds.Evidence(
                signal=self.odds.signal_evidence(name, snr_squared),
                glitch=glitch_evidence(int(peaks[-1])),
                burst=excess.loudest(*reach)[1] ** 2 / 2,
            )
            tests, projections = self.chisq(name, trigger, series, peaks)
            chisq_r = {test: reduced(*values) for test, values in tests.items()}
            dof = {test: values[1] for test, values in tests.items()}
            rank = self._ranks(trigger.snr, chisq_r, evidence)
            scores[name] = Score(trigger, chisq_r, dof, rank, projections, evidence)
        return scores

    def loudest(self, frame: Frame, gps: float, banks: Iterable[str] = ()) -> tuple[str, Score]:
        """The bank whose trigger has the highest SNR, and its score."""
        scores = self.score(frame, gps, banks or self.banks)
        return max(scores.items(), key=lambda item: item[1].trigger.snr)

    def chisq(
        self, bank: str, trigger: Trigger, series: SubspaceSeries, peaks: Array
    ) -> tuple[dict[str, tuple[float, int]], dict[str, Projection]]:
        """Each χ² with its degrees of freedom; ``peaks`` are the columns of the vectors' times."""
        frame, settings = series.frame, self.settings
        edges = equal_power_edges(frame, trigger, settings.power_bins)
        vectors = self.optimized_vectors(bank, trigger.index, frame.band)
        tests = {
            "power": power_chisq(trigger, edges),
            "sg": sine_gaussian_chisq(
                frame, trigger.sample, edges, settings.sg_offsets, settings.sg_quality
            ),
            "optimized_sg": self.optimized.chisq(frame, trigger, vectors),
        }
        projections = dict(zip(self.svd_names, series.project(trigger, peaks[:-1]), strict=True))
        tests.update((name, (found.chisq, found.dof)) for name, found in projections.items())
        return tests, projections

    def _ranks(
        self, snr: float, chisq_r: dict[str, float], evidence: odds.Evidence
    ) -> dict[str, float]:
        reweighted = power_rank(snr, chisq_r["power"])
        ranks = {name: veto_rank(reweighted, value) for name, value in chisq_r.items()}
        ranks["power"] = reweighted
        ranks["odds"] = self.odds.rank(evidence, chisq_r["power"], chisq_r["generic"])
        return ranks
