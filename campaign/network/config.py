"""The config of a scan of two detectors. docs/config.md explains each key."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from campaign.config.inputs import NoiseCurve
from campaign.config.section import Detector, File, Files, Line, Pattern, Section, Tag, listed
from campaign.scan.config import ScanConfig, Scanning
from campaign.seeds import generator


class DetectorInputs(Section):
    """What one detector has of its own. Each key replaces the one of that name in the config."""

    channel: Line | None = None
    frametype: Tag | None = None
    segments: File | None = None
    segment_name: Line | None = None
    vetoes: Files = []
    veto_names: Annotated[list[Line], BeforeValidator(listed)] = []
    noise_curve: NoiseCurve | None = None
    snippets: Annotated[list[Pattern], BeforeValidator(listed)] = []


def _several(ifos: list[str]) -> list[str]:
    if len(set(ifos)) < max(len(ifos), 2):
        raise ValueError("a network is two or more different detectors")
    return ifos


class NetworkConfig(Scanning):
    """The first two of ``ifo`` rank the candidates. Any others only add to their coinc.xml."""

    ifo: Annotated[list[Detector], AfterValidator(_several)]
    detectors: dict[Detector, DetectorInputs] = {}

    @property
    def ifos(self) -> tuple[str, str]:
        return self.ifo[0], self.ifo[1]

    @property
    def data(self) -> str:
        return max((self.of(ifo).data for ifo in self.ifos), key=len)

    def of(self, ifo: str) -> ScanConfig:
        """Return the config of one detector's strain. Simulated mergers are left to the network."""
        given = {key: value for key, value in self.detectors.get(ifo, DetectorInputs()) if value}

        def own(section: Any, **changed: object) -> Any:
            changed |= {key: given[key] for key in given.keys() & type(section).model_fields.keys()}
            return section.model_copy(update=changed)

        def renamed(name: str | None) -> str | None:
            return name and re.sub(rf"^({'|'.join(self.ifo)})(?=[:_])", ifo, name)

        datafind = own(self.strain.datafind, frametype=renamed(self.strain.datafind.frametype))
        return ScanConfig.model_construct(
            ifo=ifo,
            seed=int(generator(self.seed, "detector", ifo).integers(2**63)),
            scan=own(self.scan),
            strain=own(self.strain, channel=renamed(self.strain.channel), datafind=datafind),
            simulation=own(self.simulation, mergers_an_hour=0),
            condor=self.condor,
        )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if strangers := sorted(self.detectors.keys() - set(self.ifo)):
            raise ValueError(f"detectors.{strangers[0]} is not one of ifo")
        for ifo in self.ifos:
            self.of(ifo).require_continuous_strain()
        return self
