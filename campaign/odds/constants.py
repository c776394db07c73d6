"""Every number that the odds assume, apart from what they learn from glitches and signals.

A model's file holds them all, so its ranks do not change with these defaults.
"""

from typing import Any, NamedTuple, TypeVar, cast

from campaign.dsp.levels import SwellPrior
from campaign.errors import CampaignError

T = TypeVar("T")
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


class Mismatch(NamedTuple):
    """A prior on the power that a template leaves, over its SNR²: values and probabilities."""

    values: tuple[float, ...]
    probabilities: tuple[float, ...]


class FitPrior(NamedTuple):
    """What signals, impostors and glitches leave when a model of them is taken out.

    Attributes
    ----------
    of_signals : from the bank's spacing, up to strong precession and higher modes.
    of_impostors : anything else that rings a template, and fits it worse than any signal.
    common_snr : glitches are loud more often than signals. Above it, impostors gain by SNR³.
    rare_snr : above it, some glitches fit a heavy template to a few percent. So the power that
        marks an impostor grows no further.
    glitch_mismatch : of the glitch prior's vectors. It matters only above an SNR of 100.
    glitch_model_error : a loud real glitch has detail that no training set taught. So a signal must
        explain this fraction of the power more than the glitch prior does.
    """

    of_signals: Mismatch = Mismatch((0.01, 0.03, 0.1, 0.3), (0.35, 0.35, 0.22, 0.08))
    of_impostors: Mismatch = Mismatch((0.6, 2, 6, 20, 60, 200), (1 / 6,) * 6)
    common_snr: float = 10
    rare_snr: float = 60
    glitch_mismatch: float = 3e-4
    glitch_model_error: float = 0.008


class FamilyFitPrior(NamedTuple):
    """The fit test of short signals: the share of power in directions that a family lacks.

    Attributes
    ----------
    of_signals : a family holds its own members better than a template does.
    of_impostors : so less of it marks an impostor than in a template's tests.
    impostors_a_day : a family is more supple than a template, and so has more impostors.
    least_match : a short signal rings some template with this share of its SNR.
    """

    of_signals: Mismatch = Mismatch((0.003, 0.01, 0.03, 0.1), (0.35, 0.35, 0.22, 0.08))
    of_impostors: Mismatch = Mismatch((0.06, 0.2, 0.6, 2, 6, 20), (1 / 6,) * 6)
    impostors_a_day: float = 0.1
    least_match: float = 0.6


class NeighbourPrior(NamedTuple):
    """What counts as a glitch beside a trigger, and what it implies.

    Attributes
    ----------
    own : the seconds before and after a merger's peak in which it may leave a mismatch.
    least_snr, least_share : of a pulse, in 1/16 s below 256 Hz; the share is of the trigger's SNR².
    apart : in seconds. What lies nearer to the trigger is a part of the same transient.
    concentration : a glitch has this share of its power in 1/16 s. A whistle has less.
    repeats : the probability that such a glitch has another, or a burst, at the trigger.
    leftover : the fraction of its SNR² that may still ring a template once it is taken out.
    """

    own: tuple[float, float] = (0.1, 0.04)
    least_snr: float = 6.6
    least_share: float = 0.03
    apart: float = 0.25
    concentration: float = 0.75
    repeats: float = 0.01
    leftover: float = 0.001


class RunPrior(NamedTuple):
    """Faint transients come in runs, each in a band of its own.

    Attributes
    ----------
    share : of the time, for which a band has a run.
    a_second : the transients of a run.
    snr : the typical one of their loudest pixel.
    """

    share: float = 0.01
    a_second: float = 0.3
    snr: float = 4.5


class FastScatteringPrior(NamedTuple):
    """Runs of short pulses at low frequency, which ring the heaviest templates.

    Their shapes are those that ``python -m benchmarks.beside_blips`` finds in O3a strain.

    Attributes
    ----------
    share : of the time. With ``a_second``, it gives the rate of Gravity Spy's class in O3.
    a_second : the pulses of a run.
    snr : the typical one of a pulse.
    widths, bands : the pulses' shares of ``bursts.LENGTHS`` and of ``BAND_EDGES``.
    unmodelled : for each pulse, a run has so many unmodelled bursts. Loud pulses are no sinusoids.
    """

    share: float = 0.04
    a_second: float = 0.3
    snr: float = 5.5
    widths: tuple[float, ...] = (0.07, 0.09, 0.1, 0.18, 0.3, 0.26, 0, 0)
    bands: tuple[float, ...] = (0.78, 0.22, 0, 0, 0, 0)
    unmodelled: float = 0.03


class UnmodelledPrior(NamedTuple):
    """Bursts of any shape that are compact in time and frequency: see ``unmodelled``.

    Attributes
    ----------
    a_day : from an SNR of 5. A higher rate gains little, and vetoes mergers of few cycles.
    snr_index : their density falls as this power of the SNR. Glitches are often loud.
    qualities : of their centres; each is as likely.
    frequencies : the centres lie between these, in Hz, evenly in the logarithm.
    widest : the largest σ of a centre, in seconds. No merger is like a longer tone.
    spreads : the power along one order of wavelet over that along the last. Each is as likely,
        and the areas 1 / (1 − spread) that they fill are about even in the logarithm.
    orders : how many wavelets a centre has.
    sought : the seconds before and after a template's peak in which a burst could have rung it.
    """

    a_day: float = 6
    snr_index: float = -2
    qualities: tuple[float, ...] = (1.4, 2, 2.8, 4, 5.6, 8, 11)
    frequencies: tuple[float, float] = (22, 400)
    widest: float = 0.07
    spreads: tuple[float, ...] = (0.2, 0.5, 0.7, 0.8, 0.88, 0.92)
    orders: int = 24
    sought: tuple[float, float] = (0.2, 0.08)


class OddsConstants(NamedTuple):
    """All of them.

    Attributes
    ----------
    glitches_per_listed : a catalogue lists only the loud ones that earn a confident label.
    bursts_a_day : above an SNR of 4, by width (``bursts.LENGTHS``) and by band (``BAND_EDGES``).
    settled : a glitch that leads a signal by so many nats is ranked without its surroundings.
    faint_snr : and so is a trigger below this SNR.
    least_rank : a window that ranks lower is not tried against unmodelled bursts, nor against
        the impostors of short signals.
    worth_snr : above it, a signal counts in proportion to its SNR. Loud ones are too rare to add
        volume, but they are the ones that a search can least afford to lose.
    occam, occam_snr : a bank's averaged likelihood ratio lies so many nats below that of its
        loudest trigger, for a heavy signal of that SNR.
    convincing : one detector's background reaches this SNR about once a month. Above it, what a
        search's trigger loses fades out.
    """

    glitches_per_listed: float = 5
    impostors_a_day: float = 0.05
    bursts_a_day: tuple[tuple[float, ...], ...] = _USUAL_BURSTS
    settled: float = 5
    faint_snr: float = 4.5
    least_rank: float = 2.5
    worth_snr: float = 8
    occam: float = 12
    occam_snr: float = 6
    convincing: float = 7.5
    fit: FitPrior = FitPrior()
    swells: SwellPrior = SwellPrior()
    neighbours: NeighbourPrior = NeighbourPrior()
    runs: RunPrior = RunPrior()
    unmodelled: UnmodelledPrior = UnmodelledPrior()
    family_fit: FamilyFitPrior = FamilyFitPrior()
    fast_scattering: FastScatteringPrior = FastScatteringPrior()


USUAL = OddsConstants()


def as_stored(constants: Any) -> Any:
    """Return them as JSON takes them, each by its name."""
    if hasattr(constants, "_asdict"):
        return {name: as_stored(value) for name, value in constants._asdict().items()}
    return constants


def from_stored(stored: Any, defaults: T) -> T:
    """Return what ``as_stored`` was given. A constant that the file predates has its default."""
    usual: Any = defaults
    if isinstance(stored, dict):
        if unknown := sorted(stored.keys() - set(usual._fields)):
            raise CampaignError(
                f"the model's odds have a constant {unknown[0]!r} that this release does not know. "
                "Use the release that made the model, or a later one."
            )
        stored = usual._replace(
            **{name: from_stored(value, getattr(usual, name)) for name, value in stored.items()}
        )
    elif isinstance(stored, list):
        stored = tuple(from_stored(value, None) for value in stored)
    return cast("T", stored)
