"""The interface of every statistic, ours or a user's. docs/own-statistics.md describes it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from campaign.chisq.candidate import Candidate
from campaign.chisq.ranking import veto_rank


class Column(NamedTuple):
    """A number that a statistic gives for each trigger.

    In the tables its name is ``quantity``, with the statistic's name after it if ``suffixed``.
    """

    quantity: str
    dtype: str = "f4"
    suffixed: bool = True

    def name(self, statistic: str) -> str:
        return f"{self.quantity}_{statistic}" if self.suffixed else self.quantity


@dataclass(frozen=True)
class Declaration:
    """What tables and figures need to know of a statistic. It is data, so a plan can hold it."""

    name: str
    columns: tuple[Column, ...]
    description: str
    colour: str | None
    line: str
    is_chisq: bool
    is_own: bool = False
    reweights_snr: bool = False  # as the power χ² does, where the others lower its rank


class Statistic(ABC):
    """A way to rank triggers. Subclass it, set ``name`` and write ``evaluate``.

    Attributes
    ----------
    name : str
        Lower-case letters, digits and underscores. Its ranks go in the column ``rank_NAME``.
    columns : sequence of str
        Further quantities that ``evaluate`` returns. Each goes in the column ``QUANTITY_NAME``.
    description : str
        One sentence for the report.
    colour : str or None
        Such as "#EE7733". With None, a free one is taken.
    line : {"-", "--", ":", "-."}
    """

    name: str = ""
    columns: ClassVar[Sequence[str | Column]] = ()
    description: ClassVar[str] = ""
    colour: ClassVar[str | None] = None
    line: ClassVar[str] = "-"
    _reweights_snr: ClassVar[bool] = False
    _standard_columns: ClassVar[tuple[Column, ...]] = (Column("rank"),)

    @abstractmethod
    def evaluate(self, candidate: Candidate) -> Mapping[str, float]:
        """Judge one trigger.

        Returns
        -------
        mapping
            ``"rank"``, which is higher the more the trigger is like a signal, and each of
            ``columns``. Every value must be finite.
        """

    @classmethod
    def declaration(cls, name: str | None = None) -> Declaration:
        further = (Column(column) if isinstance(column, str) else column for column in cls.columns)
        return Declaration(
            name=name or cls.name,
            columns=(*cls._standard_columns, *further),
            description=cls.description,
            colour=cls.colour,
            line=cls.line,
            is_chisq=issubclass(cls, ChiSquared),
            reweights_snr=cls._reweights_snr,
        )


class ChiSquared(Statistic):
    """A χ² test, ranked as the paper ranks them all. Subclass it, set ``name``, write ``chisq``.

    It lowers the power χ²'s rank where its own reduced value exceeds 4. Besides ``rank_NAME`` it
    gets the columns ``chisq_r_NAME`` and ``dof_NAME``, and is checked against its law in noise.
    """

    _standard_columns = (Column("chisq_r"), Column("dof", "i2"), Column("rank"))

    @abstractmethod
    def chisq(self, candidate: Candidate) -> tuple[float, int]:
        """Return the χ², not reduced, and its degrees of freedom: 0 if the test does not apply."""

    def evaluate(self, candidate: Candidate) -> dict[str, float]:
        return self.ranked(candidate, *self.chisq(candidate))

    def ranked(self, candidate: Candidate, chisq: float, dof: int) -> dict[str, float]:
        chisq_r = reduced(chisq, dof)
        return {"chisq_r": chisq_r, "dof": dof, "rank": self.rank(candidate, chisq_r)}

    def rank(self, candidate: Candidate, chisq_r: float) -> float:
        return veto_rank(candidate.value("power", "rank"), chisq_r)


def reduced(chisq: float, dof: int) -> float:
    """Return a χ² over its degrees of freedom, or 1 if it has none."""
    return chisq / dof if dof else 1.0
