"""The sections that say what is read or made up."""

from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from campaign.config.section import (
    Count,
    File,
    Files,
    Line,
    Pattern,
    Positive,
    PositiveRange,
    Section,
    Tag,
    listed,
)
from campaign.errors import CampaignError
from campaign.names import class_key, statistic_name
from campaign.times import to_gps

_H1_LIKE_MODEL = "aLIGOMidLowSensitivityP1200087"
RECORDED = ("files", "gwosc", "datafind")  # sources whose noise is a detector's own
GLITCH_SETS = ("snippets", "waveforms")  # sources that bring their own catalogue
# A class lends its name to its χ², so it cannot share one that the outputs always hold.
_RESERVED = ("power", "sg", "optimized_sg", "generic", "odds", "all")


def _date_as_gps(value: object) -> object:
    try:
        return to_gps(value) if isinstance(value, str) else value
    except CampaignError as error:
        raise ValueError(str(error)) from error


GpsTime = Annotated[Positive, BeforeValidator(_date_as_gps)]


class KnownMergers(Section):
    times: list[GpsTime] = []
    path: Files = []
    gwosc: bool = False
    window: Positive = 1.0


class Catalog(Section):
    path: Files = []
    label_column: Line | None = None
    confidence_column: Line | None = None
    min_confidence: float = Field(0.9, ge=0, le=1)
    classes: Annotated[list[Line], BeforeValidator(listed), Field(min_length=1, max_length=32)] = [
        "Blip",
        "Tomte",
        "Koi_Fish",
        "Blip_Low_Frequency",
    ]
    separation: float = Field(1.0, ge=0.1, le=60)
    known_mergers: KnownMergers = KnownMergers()

    @field_validator("classes")
    @classmethod
    def _distinct(cls, classes: list[str]) -> list[str]:
        keys = [class_key(name) for name in classes]
        for name, key in zip(classes, keys, strict=True):
            if keys.count(key) > 1:
                raise ValueError(f"{name!r} is listed twice")
            if statistic_name(name) in _RESERVED:
                raise ValueError(f"a class cannot be called {name!r}: that name is taken")
        return classes


class Gwosc(Section):
    host: Line = "https://gwosc.org"
    run: Tag | None = None


class Datafind(Section):
    host: Line | None = None
    frametype: Tag | None = None
    urltype: Literal["file", "osdf", "https", "http"] = "file"


class StrainOrigin(Section):
    """Where strain comes from, and how it is fetched."""

    source: Literal["simulated", "files", "gwosc", "datafind", "snippets", "waveforms"] = (
        "simulated"
    )
    paths: Annotated[list[Pattern], BeforeValidator(listed)] = []
    channel: Line | None = None
    gwosc: Gwosc = Gwosc()
    datafind: Datafind = Datafind()
    max_gb_per_shard: Positive | None = 8
    max_downloads: int = Field(4, ge=1, le=64)
    retries: int = Field(6, ge=0, le=20)
    backoff: float = Field(1.0, ge=0, le=60)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.source in ("files", *GLITCH_SETS) and not self.paths:
            raise ValueError(f"source {self.source!r} needs strain.paths")
        if self.source == "simulated" and self.paths:
            raise ValueError(
                "paths are given, but the source is 'simulated'. Did you mean 'files'?"
            )
        if self.source == "datafind" and not self.datafind.frametype:
            raise ValueError("source 'datafind' needs strain.datafind.frametype")
        return self


class Waveforms(Section):
    """What a set of glitches without noise does not say itself."""

    sample_rate: Positive | None = None
    label: Line | None = None
    labels: File | None = None
    label_order: list[Line] | File | None = None
    snr: PositiveRange | None = None
    snr_index: float = Field(-3.4, ge=-10, le=2)


class Strain(StrainOrigin):
    waveforms: Waveforms | None = None
    high_pass: float = Field(12, ge=5, le=30)
    require_flags: list[Tag] = [
        "DATA",
        "CBC_CAT1",
        "NO_CBC_HW_INJ",
        "NO_BURST_HW_INJ",
        "NO_DETCHAR_HW_INJ",
    ]


class Simulation(Section):
    per_class: Count = 300
    counts: dict[str, Count] = {}
    fits: File | None = None
    min_snr: float = Field(7.5, ge=0, le=20)


class NoiseCurve(Section):
    model: Tag = _H1_LIKE_MODEL
    scale: Positive | None = None
    path: File | None = None
    column: Annotated[int, Field(ge=2)] | Line | None = None

    @property
    def asd_factor(self) -> float:
        """The default model has the shape of H1's curve in O3a; 0.74 gives it H1's range too."""
        return self.scale or (0.74 if self.model == _H1_LIKE_MODEL and not self.path else 1)
