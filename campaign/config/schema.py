"""The YAML schema, with every default. docs/config.md explains each key."""

import glob
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from campaign.names import class_key, statistic_name, suggestion

_H1_LIKE_MODEL = "aLIGOMidLowSensitivityP1200087"
_HALF_WINDOWS = {"Blip": 0.025, "Tomte": 0.1, "Koi_Fish": 0.1}
_RESERVED = ("power", "sg", "optimized_sg", "generic", "odds", "all")


def bin_name(masses: tuple[float, float]) -> str:
    return f"{masses[0]:g}-{masses[1]:g}"


def for_class(values: dict[str, Any], label: str, default: Any) -> Any:
    return {class_key(name): value for name, value in values.items()}.get(class_key(label), default)


def _beside_config(path: str, info: ValidationInfo) -> str:
    return str(Path((info.context or {}).get("base", "")) / Path(path).expanduser())


def _pattern_beside_config(pattern: str, info: ValidationInfo) -> str:
    base = glob.escape(str((info.context or {}).get("base", "")))
    return str(Path(base) / Path(pattern).expanduser())


def _listed(value: Any) -> Any:
    return [] if value is None else value if isinstance(value, list | tuple) else [value]


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError(f"the lower end comes first. Did you mean [{pair[1]:g}, {pair[0]:g}]?")
    return pair


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] == pair[1]:
        raise ValueError("the two ends must differ")
    return _ordered(pair)


def _one_line(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError("must be one line of printable text")
    return text


Line = Annotated[str, AfterValidator(_one_line)]
File = Annotated[Line, AfterValidator(_beside_config)]
Files = Annotated[list[File], BeforeValidator(_listed)]
Pattern = Annotated[Line, AfterValidator(_pattern_beside_config)]
Positive = Annotated[float, Field(gt=0)]
PositiveRange = Annotated[tuple[Positive, Positive], AfterValidator(_rising)]
Mass = Annotated[float, Field(ge=5, le=300)]
MassRange = Annotated[tuple[Mass, Mass], AfterValidator(_rising)]
Spin = Annotated[float, Field(ge=-0.99, le=0.99)]
SpinRange = Annotated[tuple[Spin, Spin], AfterValidator(_ordered)]
HalfWindow = Annotated[float, Field(ge=0.005, le=0.4)]
Count = Annotated[int, Field(ge=1, le=1_000_000)]
Tag = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.@-]+$")]


class Section(BaseModel):
    # Defaults are validated too, so that 20 and 20.0 give one fingerprint.
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        for key, value in values.items() if isinstance(values, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}. {suggestion(str(key), cls.model_fields)}")
            if isinstance(value, bool) and cls.model_fields[key].annotation is not bool:
                raise ValueError(f"{key} cannot be {str(value).lower()}")
        return {} if values is None else values


class KnownMergers(Section):
    times: list[Positive] = []
    path: Files = []
    gwosc: bool = False
    window: Positive = 1.0


class Catalog(Section):
    path: Files = []
    min_confidence: float = Field(0.9, ge=0, le=1)
    classes: Annotated[list[Line], BeforeValidator(_listed), Field(min_length=1, max_length=32)] = [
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


class Strain(Section):
    source: Literal["simulated", "files", "gwosc", "datafind"] = "simulated"
    paths: Annotated[list[Pattern], BeforeValidator(_listed)] = []
    channel: Line | None = None
    high_pass: float = Field(12, ge=5, le=30)
    require_flags: list[Tag] = [
        "DATA",
        "CBC_CAT1",
        "NO_CBC_HW_INJ",
        "NO_BURST_HW_INJ",
        "NO_DETCHAR_HW_INJ",
    ]
    gwosc: Gwosc = Gwosc()
    datafind: Datafind = Datafind()
    max_downloads: int = Field(4, ge=1, le=64)
    retries: int = Field(6, ge=0, le=20)
    backoff: float = Field(1.0, ge=0, le=60)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.source == "files" and not self.paths:
            raise ValueError("source 'files' needs strain.paths")
        if self.source == "simulated" and self.paths:
            raise ValueError(
                "paths are given, but the source is 'simulated'. Did you mean 'files'?"
            )
        if self.source == "datafind" and not self.datafind.frametype:
            raise ValueError("source 'datafind' needs strain.datafind.frametype")
        return self


class Simulation(Section):
    per_class: Count = 300
    counts: dict[str, Count] = {}
    fits: File | None = None


class NoiseCurve(Section):
    model: Tag = _H1_LIKE_MODEL
    scale: Positive | None = None
    path: File | None = None

    @property
    def asd_factor(self) -> float:
        """The default model has the shape of H1's curve in O3a; 0.74 gives it H1's range too."""
        return self.scale or (0.74 if self.model == _H1_LIKE_MODEL and not self.path else 1)


class Conditioning(Section):
    f_low: float = Field(20, ge=10, le=50)
    f_high: float = Field(2000, ge=400, le=2000)
    psd_duration: int = Field(16, ge=8, le=32)
    psd_segment: Literal[1, 2, 4] = 1
    psd_smoothing: bool = True
    template_span: float = Field(2.5, ge=1, le=6)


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
    approximant: Tag = "IMRPhenomD"
    paths: Files = []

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


class Odds(Section):
    vectors: int = Field(8, ge=1, le=30)
    glitch_penalty: float = 16
    burst_penalty: float = 22


class Statistics(Section):
    power_bins: int = Field(16, ge=4, le=128)
    sg_offsets: list[Positive] = Field([30, 45, 60, 75, 90, 105, 120], min_length=1, max_length=32)
    sg_quality: Positive = 20
    optimized_sg: OptimizedSg = OptimizedSg()
    odds: Odds = Odds()


class Injections(Section):
    per_bin: Count = 3000
    approximant: Tag = "IMRPhenomD"
    distance_mpc: PositiveRange = (1000, 3000)
    mass_frame: Literal["detector", "source"] = "detector"
    min_snr: float = Field(4, ge=0)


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


class Condor(Section):
    accounting_group: Tag | None = None
    accounting_group_user: Tag | None = None
    file_transfer: bool = True
    transfer_strain: bool = True
    python: Line | None = None
    container_image: Line | None = None
    token_issuer: Literal["scitokens", "igwn"] | None = None
    request_cpus: int = Field(1, ge=1, le=256)
    request_memory_mb: int = Field(1000, ge=1)
    max_memory_mb: int = Field(16000, ge=1)
    request_disk_mb: Annotated[int, Field(ge=1)] | None = None
    retries: int = Field(2, ge=0, le=100)
    hold_timeout: int = Field(600, ge=0)
    max_jobs: Annotated[int, Field(ge=1)] | None = None
    extra_lines: list[Line] = []

    @field_validator("extra_lines")
    @classmethod
    def _assignments(cls, lines: list[str]) -> list[str]:
        for line in lines:
            if not re.fullmatch(r"\s*\+?[\w.]+\s*=.*(?<!\\)", line):
                raise ValueError(f"{line!r} is not of the form 'key = value'")
            if re.match(r"\s*getenv\b", line, re.IGNORECASE):
                raise ValueError("getenv is refused on the LIGO Data Grid; set 'environment'")
        return lines


class Config(Section):
    format_version: Literal[1] = 1
    ifo: Annotated[str, Field(pattern=r"^[A-Za-z][0-9]$"), AfterValidator(str.upper)] = "H1"
    seed: int = Field(1, ge=0, lt=2**63)
    catalog: Catalog = Catalog()
    strain: Strain = Strain()
    simulation: Simulation = Simulation()
    noise_curve: NoiseCurve = NoiseCurve()
    conditioning: Conditioning = Conditioning()
    windows: Windows = Windows()
    basis: Basis = Basis()
    banks: Banks = Banks()
    statistics: Statistics = Statistics()
    injections: Injections = Injections()
    quiet_times: int = Field(1000, ge=0, le=1_000_000)
    safety: Safety = Safety()
    robustness: Robustness = Robustness()
    summary: Summary = Summary()
    shards: int = Field(64, ge=1, le=20_000)
    condor: Condor = Condor()

    @property
    def simulated(self) -> bool:
        return self.strain.source == "simulated"

    @property
    def class_names(self) -> list[str]:
        return [statistic_name(label) for label in self.catalog.classes]

    @property
    def robustness_case(self) -> tuple[int, str]:
        """The class's index and the bank's name: tomtes and 40-50 if present, else the first."""
        keys = [class_key(label) for label in self.catalog.classes]
        key = class_key(self.robustness.glitch_class or "tomte")
        bank = bin_name(self.robustness.mass_bin or (40, 50))
        names = self.banks.names
        return keys.index(key) if key in keys else 0, bank if bank in names else names[0]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.simulated and not self.catalog.path:
            raise ValueError(f"strain.source {self.strain.source!r} needs catalog.path")
        if self.strain.high_pass > 0.65 * self.conditioning.f_low:
            raise ValueError(
                "strain.high_pass would cut into the band. "
                f"The nearest valid value is {0.65 * self.conditioning.f_low:g}."
            )
        if self.conditioning.psd_duration < 4 * self.conditioning.psd_segment:
            raise ValueError("conditioning.psd_duration must be at least 4 × psd_segment")
        if not self.basis.path and self.basis.vectors > self.basis.training_size:
            raise ValueError(
                "basis.vectors cannot exceed basis.training_size. "
                f"The nearest valid value is {self.basis.training_size}."
            )
        if self.injections.per_bin * len(self.banks.mass_bins) > 5_000_000:
            raise ValueError("injections.per_bin × mass bins is over the limit of 5,000,000")
        self._check_references()
        return self

    def _check_references(self) -> None:
        classes = self.catalog.classes
        chosen = self.robustness.glitch_class
        for key, labels in {
            "basis.half_windows": list(self.basis.half_windows),
            "simulation.counts": list(self.simulation.counts),
            "robustness.glitch_class": [chosen] if chosen else [],
        }.items():
            for label in labels:
                if class_key(label) not in map(class_key, classes):
                    hint = suggestion(label, classes)
                    raise ValueError(f"{key}: {label!r} is not in catalog.classes. {hint}")
        if (masses := self.robustness.mass_bin) and masses not in self.banks.mass_bins:
            hint = suggestion(bin_name(masses), self.banks.names)
            raise ValueError(f"robustness.mass_bin is not in banks.mass_bins. {hint}")
