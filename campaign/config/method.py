"""The sections that say how an event is scored."""

from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    TypeAdapter,
    field_validator,
    model_validator,
)

from campaign import numerics
from campaign.config import formula
from campaign.config.section import (
    File,
    FileOrModule,
    Files,
    HalfWindow,
    MassRange,
    Positive,
    PositiveRange,
    Section,
    SpinRange,
    Tag,
    bin_name,
    for_class,
    listed,
)
from campaign.config.studies import SourceLaw

_HALF_WINDOWS = {"Blip": 0.025, "Tomte": 0.1, "Koi_Fish": 0.1}


PowerBins = Annotated[int, Field(ge=4, le=128)]


class Conditioning(Section):
    f_low: float = Field(20, ge=10, le=50)
    f_high: float = Field(2000, ge=400, le=2000)
    psd_duration: int = Field(32, ge=8, le=32)
    psd_segment: Literal[1, 2, 4] = 2
    psd_smoothing: bool = True
    template_span: float = Field(2.5, ge=1, le=6)
    compiled: bool = True

    def choose_numerics(self) -> None:
        """Make this process compute as these settings ask."""
        numerics.choose(compiled=self.compiled)


class Windows(Section):
    before: float = Field(0.1, ge=0.01, le=0.3)
    after: float = Field(0.4, ge=0.01, le=1.2)


class Basis(Section):
    training_size: int = Field(100, ge=1, le=2000)
    vectors: int = Field(3, ge=1, le=30)
    fraction: Annotated[float, Field(gt=0, lt=1)] | None = None
    half_window: HalfWindow | None = None
    half_windows: dict[str, HalfWindow] = {}
    f_high: float = Field(1024, ge=200, le=2000)
    pool_factor: float = Field(2, ge=1, le=100)
    second_transient_snr: float = Field(7, ge=6)
    path: File | None = None

    def half_window_for(self, label: str) -> float:
        fallback = self.half_window or for_class(_HALF_WINDOWS, label, 0.05)
        return for_class(self.half_windows, label, fallback)


class Banks(Section):
    mass_bins: list[MassRange] = Field(
        [(20, 30), (30, 40), (40, 50), (50, 60), (60, 70)], min_length=1, max_length=50
    )
    spins: SpinRange = (0, 0.9)
    minimal_match: float = Field(0.97, ge=0.5, le=0.995)
    sparse_below: Positive | None = None
    approximant: Tag = "IMRPhenomD"
    paths: Files = []
    extend: bool = True

    @property
    def names(self) -> list[str]:
        return [bin_name(masses) for masses in self.mass_bins]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.names)) < len(self.names):
            raise ValueError("a mass bin is listed twice")
        if len(self.paths) not in (0, 1, len(self.mass_bins)):
            raise ValueError(
                f"{len(self.paths)} paths for {len(self.mass_bins)} mass bins: give one for all, "
                "or one for each"
            )
        return self


class OptimizedSg(Section):
    frequencies: PositiveRange = (20, 500)
    qualities: PositiveRange = (2, 12)
    overlap: float = Field(0.8, ge=0.3, le=0.95)
    variant: Literal["first_three", "largest_three"] = "largest_three"
    power_kept: float = Field(0.9, gt=0, lt=1)

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        if not (15 <= self.frequencies[0] < self.frequencies[1] <= 800):
            raise ValueError("frequencies must lie within [15, 800]")
        if not (1 <= self.qualities[0] < self.qualities[1] <= 30):
            raise ValueError("qualities must lie within [1, 30]")
        return self


class ExpectedSources(SourceLaw):
    """Unset, the ranges are each bank's own, and the approximant is the injections'."""

    masses: MassRange | None = None
    spins: SpinRange | None = None
    approximant: Tag | None = None


class Odds(Section):
    vectors: int = Field(8, ge=1, le=30)
    denoise: bool = True
    glitch_penalty: float = 16
    burst_penalty: float = 22
    glitches_a_day: Positive | None = None
    population: ExpectedSources | None = None
    scans: Files = []


class Statistics(Section):
    power_bins: int | str = 16
    extra_power_bins: Annotated[list[PowerBins], BeforeValidator(listed), Field(max_length=8)] = [8]
    sg_offsets: list[Positive] = Field([30, 45, 60, 75, 90, 105, 120], min_length=1, max_length=32)
    sg_quality: Positive = 20
    psd_variation: bool = False
    optimized_sg: OptimizedSg = OptimizedSg()
    odds: Odds = Odds()
    own: Annotated[list[FileOrModule], BeforeValidator(listed), Field(max_length=32)] = []

    @field_validator("power_bins", mode="before")
    @classmethod
    def _count_or_formula(cls, value: object) -> int | str:
        if isinstance(value, str) and not value.strip().isdecimal():
            return formula.check(value)
        return TypeAdapter(PowerBins).validate_python(value)

    @field_validator("extra_power_bins")
    @classmethod
    def _each_once(cls, counts: list[int]) -> list[int]:
        return list(dict.fromkeys(counts))
