"""The list of hypotheses, and every number that the odds assume apart from what they learn.

A model's file holds them all, so its ranks do not change with these defaults.
"""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

from campaign.dsp import block_levels, levels
from campaign.errors import CampaignError
from campaign.numerics.amplitude import LEAST_SNR
from campaign.numerics.reference.odds import IGNORED_TEMPLATES
from campaign.odds import fit, surroundings
from campaign.odds.hypotheses import (
    glitches,
    impostors,
    noise,
    short_signals,
    sinusoids,
    templates,
    unmodelled,
)
from campaign.odds.hypothesis import Hypothesis
from campaign.odds.runs import BurstPrior
from campaign.odds.wake import WakePrior

# Each may read the likelihood ratios of those before it.
HYPOTHESES: tuple[Hypothesis, ...] = (
    templates.TemplateSignal(),
    short_signals.ShortSignal(),
    noise.GaussianNoise(),
    glitches.Glitch(),
    sinusoids.Sinusoid(),
    unmodelled.Unmodelled(),
    impostors.TemplateImpostor(),
    impostors.FamilyImpostor(),
)
# The grids of the averages, and where they are cut off. Learnt priors and the C rest on these, so a
# model cannot choose them. It stores them, and is refused if they are not this release's.
_GRIDS: dict[str, Any] = {
    "least_snr": LEAST_SNR,
    "templates": (IGNORED_TEMPLATES, templates.NARROW_PEAK),
    "short_signals": (*short_signals.SNRS, short_signals.SNR_REACH, short_signals.IGNORED_POWER),
    "glitches": (*glitches.SIZES, *glitches.SIGNS, *glitches.TAILS, *glitches.SIZE_REACH),
    "sinusoids": (*sinusoids.LENGTHS, sinusoids.WINDOWS_PER_LENGTH, sinusoids.TOP),
    "unmodelled": (unmodelled.WAVELET_RATE, unmodelled.TOP),
    "excess_power": fit.BOX_RATE,
    "pixels": (*levels.BAND_EDGES, levels.COLUMNS_A_SECOND, levels.LINE_DEPTH),
    "block_levels": (block_levels.OWN_REACH, block_levels.GATED, block_levels.TAPER_COLUMNS),
    "pulses": (surroundings.PULSE_TOP, surroundings.STEPS_A_SECOND, surroundings.STEPS),
}


@dataclass(frozen=True)
class WindowConstants:
    """How a window of time is judged.

    Attributes
    ----------
    glitch_lead : a glitch that leads a signal by so many nats is ranked without its surroundings.
    faint_snr : and so is a trigger below this SNR.
    costly_rank : a window that ranks lower is not tried against the costly hypotheses.
    loud_snrs, loud_discount : between these SNRs the rates of glitches and bursts are lowered, by
        up to so many nats. Loud signals are too rare to add volume, but they are the ones that a
        search can least afford to lose, and the heaviest are never much unlike a burst.
    loudest_snr : a louder trigger is dimmed to it before it is judged.
    boxes : the bands, in Hz, in which the excess power is tested.
    short_rate : at which the short signals' times are tried.
    """

    glitch_lead: float = 5
    faint_snr: float = 4.5
    costly_rank: float = 2.5
    loud_snrs: tuple[float, float] = (9, 13)
    loud_discount: float = 6
    loudest_snr: float = 40
    boxes: fit.Boxes = ((0, 128), (0, 500), (128, 1000))
    short_rate: int = 1024


@dataclass(frozen=True)
class BlockConstants:
    """How the triggers of a search are judged.

    Attributes
    ----------
    occam, occam_snr, occam_index : a bank's averaged likelihood ratio lies so many nats below that
        of its loudest trigger, for a heavy signal of that SNR. Beyond it, it falls by this power.
    convincing : one detector's background reaches this SNR about once a month. Above it, what a
        trigger loses fades out.
    negligible : a transient that is this much less likely than noise changes no rank.
    screen_sigmas : times with less power along the glitch vectors hold no evidence that matters.
    fallen : the costly evidence is found for a trigger that would keep less of its SNR.
    short_reach : the seconds around the glitch prior's best time in which short signals are sought.
    """

    occam: float = 12
    occam_snr: float = 6
    occam_index: float = 5
    convincing: float = 7.5
    negligible: float = 0.01
    screen_sigmas: float = 2.8
    fallen: float = 0.99
    short_reach: float = 0.06


@dataclass(frozen=True)
class NetworkConstants:
    """How two detectors are judged together.

    Attributes
    ----------
    survey_nats : a template is looked at where SNR² / 2 and ln of its weight add up to this.
    least_evidence : ln S from which one detector has a trigger.
    loudest_snr : a louder trigger's SNRs are scaled down to it.
    loudest_unscored : the SNR to which a detector counts where it has no trigger.
    unconfirmed : the nats, and the fraction, by which a block's ln S may exceed that of exact
        scoring. More is the echo of a neighbour, which exact scoring took out.
    gated_snr : a transient of this SNR is inpainted, unless its own odds favour a signal.
    odd_share : of the signals that may have any ratio of amplitudes and any difference of phase.
    passing_a_day : the glitches that a rival rank expects to pass its χ².
    """

    survey_nats: float = 5.4
    least_evidence: float = 0.5
    loudest_snr: float = 20
    loudest_unscored: float = 6.5
    unconfirmed: tuple[float, float] = (6, 0.25)
    gated_snr: float = 50
    odd_share: float = 1e-4
    passing_a_day: float = 30


@dataclass(frozen=True)
class OddsConstants:
    """All of them.

    Attributes
    ----------
    signal_mismatch : it spans the bank's spacing, precession and higher modes.
    model_error : a loud real transient has detail that no model holds. So a signal must explain
        this fraction of the power more than a glitch or a burst does.
    """

    model_error: float = 0.01
    signal_mismatch: fit.Mismatch = fit.Mismatch((0.01, 0.03, 0.1, 0.3), (0.35, 0.35, 0.22, 0.08))
    drift: levels.DriftPrior = levels.DriftPrior()
    neighbours: surroundings.NeighbourPrior = surroundings.NeighbourPrior()
    wake: WakePrior = WakePrior()
    bursts: BurstPrior = BurstPrior()
    window: WindowConstants = WindowConstants()
    block: BlockConstants = BlockConstants()
    network: NetworkConstants = NetworkConstants()
    hypotheses: tuple[Any, ...] = HYPOTHESES


USUAL = OddsConstants()


def as_stored(constants: OddsConstants) -> dict[str, Any]:
    """Return them as JSON takes them, each by its name."""
    hypotheses = {one.name: asdict(one) for one in constants.hypotheses}
    return asdict(constants) | {"hypotheses": hypotheses, "grids": _stored_grids()}


def from_stored(stored: dict[str, Any]) -> OddsConstants:
    """Return what ``as_stored`` was given. Whatever is absent has its default."""
    stored, known = as_stored(USUAL) | stored, {one.name: type(one) for one in HYPOTHESES}
    grids, hypotheses = stored.pop("grids"), stored.pop("hypotheses")
    if grids != _stored_grids():
        raise _refusal("other grids than this release has")
    if unknown := sorted(hypotheses.keys() - known.keys()):
        raise _refusal(f"a hypothesis {unknown[0]!r} that this release does not know")
    listed = tuple(_validated(known[name], values) for name, values in hypotheses.items())
    return replace(_validated(OddsConstants, stored), hypotheses=listed)


def _stored_grids() -> dict[str, Any]:
    return {name: np.round(values, 6).tolist() for name, values in _GRIDS.items()}


def _validated(kind: Any, values: object) -> Any:
    # A dataclass takes no config of its own, but obeys that of a tuple around it.
    adapter = TypeAdapter(tuple[kind], config=ConfigDict(extra="forbid"))
    try:
        return adapter.validate_python([values])[0]
    except ValidationError as error:
        name = error.errors()[0]["loc"][-1]
        raise _refusal(f"a constant {name!r} that this release cannot use") from None


def _refusal(cause: str) -> CampaignError:
    return CampaignError(
        f"the model's odds have {cause}. Use the release that made the model, or a later one."
    )
