"""The config of a campaign that scans continuous strain. docs/config.md explains each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from campaign.config.condor import Condor
from campaign.config.inputs import Catalog, GpsTime, KnownMergers, NoiseCurve, StrainOrigin
from campaign.config.section import (
    Detector,
    File,
    Files,
    Line,
    Pattern,
    PositiveRange,
    Section,
    Tag,
    listed,
)
from campaign.config.studies import SourceLaw

_AnHour = Annotated[float, Field(ge=0, le=3600)]


class ScanInjections(SourceLaw):
    an_hour: _AnHour = 0
    approximant: Tag = "IMRPhenomXPHM"
    precessing: bool = True
    mass_index: float = Field(-1.5, ge=-6, le=6)
    min_mass_ratio: float = Field(0.25, ge=0, le=1)
    snr: PositiveRange = (4, 60)
    distance_mpc: PositiveRange = (10, 40000)


class Scan(Section):
    model: File | None = None
    segments: File | None = None
    segment_name: Line | None = None
    vetoes: Files = []
    veto_names: Annotated[list[Line], BeforeValidator(listed)] = []
    require_flags: Annotated[list[Tag], BeforeValidator(listed)] = []
    span: tuple[GpsTime, GpsTime] | None = None
    known_mergers: KnownMergers = KnownMergers()
    min_snr: float = Field(5, ge=4, le=7)
    min_snr_long: float = Field(6, ge=4, le=7)
    transient_snr: float = Field(6.5, ge=5.5)
    injections: ScanInjections = ScanInjections()
    noise_draws: int | None = Field(None, ge=100, le=1_000_000)
    background_years: float = Field(200, gt=0, le=10_000)
    shard_seconds: int = Field(4096, ge=1, le=1_000_000)

    @model_validator(mode="after")
    def _rising_span(self) -> Self:
        if self.span and self.span[0] >= self.span[1]:
            raise ValueError("span must end after it starts")
        return self


class ContinuousSimulation(Section):
    start: int = Field(1_240_000_000, ge=700_000_000, le=2_000_000_000)
    seconds: int = Field(7200, ge=32, le=40_000_000)
    noise_curve: NoiseCurve | None = None
    drift: float = Field(0.05, ge=0, le=0.5)
    gaps_an_hour: _AnHour = 1
    classes: Annotated[list[Line], BeforeValidator(listed), Field(min_length=1)] = Catalog().classes
    glitches_an_hour: _AnHour = 30
    unlisted_an_hour: _AnHour = 6
    scattering_an_hour: _AnHour = 1
    mergers_an_hour: _AnHour = 2
    snippets: Annotated[list[Pattern], BeforeValidator(listed)] = []


class Scanning(Section):
    """The keys that a scan of one detector and a scan of a network share."""

    format_version: Literal[1] = 1
    ifo: Any
    seed: int = Field(1, ge=0, lt=2**63)
    scan: Scan
    strain: StrainOrigin = StrainOrigin()
    simulation: ContinuousSimulation = ContinuousSimulation()
    condor: Condor = Condor()

    @property
    def simulated(self) -> bool:
        return self.strain.source == "simulated"

    @property
    def data(self) -> str:
        """Return what the outputs call this kind of data."""
        if not self.simulated:
            return "real"
        return "real glitches in simulated noise" if self.simulation.snippets else "simulated"

    def require_continuous_strain(self) -> None:
        source = self.strain.source
        if source == "snippets":
            raise ValueError("snippets are not continuous: name them in simulation.snippets")
        if source == "waveforms":
            raise ValueError("waveforms are not continuous strain: only a study takes them")
        if source in ("gwosc", "datafind") and not (self.scan.segments or self.scan.span):
            raise ValueError(f"strain.source {source!r} needs scan.segments or scan.span")


def _sole(value: object) -> object:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


class ScanConfig(Scanning):
    ifo: Annotated[Detector, BeforeValidator(_sole)] = "H1"

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        self.require_continuous_strain()
        return self
