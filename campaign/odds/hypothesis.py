"""The interface of a hypothesis, and of the view of the data that it reads."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

from campaign.numerics.arrays import Array
from campaign.odds.fit import Each, Test

if TYPE_CHECKING:
    from campaign.odds.constants import OddsConstants
    from campaign.odds.hypotheses.short_signals import ShortSnrs


class Hypothesis(ABC):
    """One explanation of a trigger. It is a frozen dataclass, whose fields a model stores.

    Attributes
    ----------
    name : its key in a model's file.
    kind : "signal", "noise", "glitch", "burst" or "impostor". The last three are transients.
    is_costly : it can only lower a rank, so a window that ranks low without it may skip it.
    in_rerank : whether it judges the triggers of a coincident search too.
    """

    name: ClassVar[str]
    kind: ClassVar[str]
    is_costly: ClassVar[bool] = False
    in_rerank: ClassVar[bool] = True

    def rate(self, rates: "Rates") -> float:
        """Return how many come in a day. For a signal or for noise it is a plain weight."""
        return 1

    @abstractmethod
    def log_ratio(self, view: "View") -> Each:
        """Return ln of its likelihood ratio against Gaussian noise, averaged over its prior."""


class Rates(NamedTuple):
    """What is known of the detector's transients, apart from the trigger itself.

    Attributes
    ----------
    log_days : for each kind of transient, ln of a window's length in days, less any penalty.
    glitches_a_day : in the catalogue that the model was trained on.
    sinusoids_a_day : the usual total of the sinusoidal bursts.
    pulses_a_day : of fast scattering, just now.
    is_in_wake : whether a loud glitch lies close by.
    """

    log_days: dict[str, float]
    glitches_a_day: float
    sinusoids_a_day: float
    pulses_a_day: float = 0
    is_in_wake: bool = False


class Excerpt(Protocol):
    """The whitened data around one trigger's merger."""

    @property
    def spectrum(self) -> Array:
        """Return the transform of that second, by hertz. Along a unit vector, noise has power 2."""

    @property
    def band(self) -> tuple[int, int]:
        """Return the frequencies that are analysed, as in an ``AnalysisSegment``."""

    @property
    def short(self) -> "ShortSnrs | None":
        """Return its SNRs along the short signals' vectors, if the model has those."""


class View(ABC):
    """What the data says of one trigger, in plain numbers, or of several, in arrays.

    Attributes
    ----------
    ratios : the log likelihood ratio of each hypothesis so far, by its name.
    seconds : the length of the window in which a transient could have caused the trigger.
    templates, glitch, sinusoids : log likelihood ratios, averaged over that window. The first is
        of a template that fits exactly.
    outside : the part of the template's SNR² that lies outside the glitch prior's vectors.
    residual : the χ² along the glitch prior's vectors, once the template is taken out.
    tests : that χ², and all others that the view has.
    """

    constants: "OddsConstants"
    rates: Rates
    ratios: dict[str, Each]
    seconds: float
    snr: Each
    templates: Each
    glitch: Each
    sinusoids: Each
    outside: Each
    residual: Test
    tests: list[Test]

    @property
    def unmodelled_detail(self) -> Each:
        """Return the nats that a glitch or a burst would gain if its model were exact."""
        return self.constants.model_error * self.snr**2 / 2

    @abstractmethod
    def each(self, log_ratio: Callable[[Excerpt, float], float]) -> Each:
        """Return a function of each trigger's excerpt and SNR, or −∞ where it is not tried."""
