"""The sections that say what is measured."""

from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    model_validator,
)

from campaign.config.section import (
    Count,
    Line,
    MassRange,
    Positive,
    PositiveRange,
    Section,
    SpinRange,
    Tag,
)

_USUAL_SNRS = (4, 60)


class SourceLaw(Section):
    """How sources are spread over a bank's masses. Each component's density is mass ** index."""

    mass_index: float = Field(0, ge=-6, le=6)
    min_mass_ratio: float = Field(0, ge=0, le=1)
    precessing: bool = False


class Injections(SourceLaw):
    per_bin: Count = 3000
    approximant: Tag = "IMRPhenomD"
    distance_mpc: PositiveRange | None = None
    mass_frame: Literal["detector", "source"] = "detector"
    min_snr: float = Field(4, ge=0)
    snr: PositiveRange | None = None

    @property
    def snr_range(self) -> tuple[float, float] | None:
        """Return the SNRs by which sources are drawn, or None if they are drawn by distance."""
        if self.distance_mpc or self.mass_frame == "source":
            return self.snr
        return self.snr or _USUAL_SNRS

    @model_validator(mode="after")
    def _scalable(self) -> Self:
        if self.snr and self.mass_frame == "source":
            raise ValueError(
                "with snr set, a source's distance follows from its masses in the detector's "
                "frame. Set mass_frame to 'detector', or snr to null."
            )
        return self


class Population(Section):
    masses: MassRange = (20, 70)
    spins: SpinRange = (0, 0.9)
    precessing: bool = False
    approximant: Tag = "IMRPhenomD"


class Safety(Section):
    per_population: int = Field(0, ge=0, le=100_000)
    snr: PositiveRange = (8, 100)
    populations: dict[Tag, Population] = Field(
        {
            "in_bank": Population(masses=(30, 40)),
            "unequal": Population(),
            "precessing": Population(masses=(30, 40), precessing=True, approximant="IMRPhenomXPHM"),
            "anti_aligned": Population(masses=(20, 70), spins=(-0.9, 0)),
            "light": Population(masses=(10, 20)),
            "heavy": Population(masses=(70, 150)),
        },
        max_length=20,
    )


class Robustness(Section):
    bases: int = Field(10, ge=0, le=100)
    glitch_class: Line | None = None
    mass_bin: MassRange | None = None


class Summary(Section):
    live_time_days: Positive = 130
    bootstrap: int = Field(400, ge=50, le=5000)
    max_skipped_fraction: float = Field(0.25, ge=0, le=1)
    mass_bands: Annotated[
        list[Positive], Field(max_length=9), AfterValidator(lambda edges: sorted(set(edges)))
    ] = []
