"""The whole config, and the checks that span its sections. docs/config.md explains each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    model_validator,
)

from campaign.config.condor import Condor
from campaign.config.inputs import GLITCH_SETS, RECORDED, Catalog, NoiseCurve, Simulation, Strain
from campaign.config.method import Banks, Basis, Conditioning, Statistics, Windows
from campaign.config.section import Detector, Section, bin_name
from campaign.config.studies import Injections, Robustness, Safety, Summary
from campaign.names import class_key, statistic_name, suggestion

_TiledSeconds = Annotated[float, Field(ge=0.1, le=6)]

# A config as YAML and JSON hold it.
ConfigValues = dict[str, Any]


class Config(Section):
    format_version: Literal[1] = 1
    ifo: Detector = "H1"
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
    noise_draws: int = Field(4000, ge=0, le=1_000_000)
    tiled_seconds: tuple[_TiledSeconds, _TiledSeconds] | None = (1, 1)
    unlisted_glitches: int = Field(720, ge=0, le=1_000_000)
    safety: Safety = Safety()
    robustness: Robustness = Robustness()
    summary: Summary = Summary()
    shards: int | None = Field(None, ge=1, le=20_000)
    condor: Condor = Condor()

    @property
    def simulated(self) -> bool:
        return self.strain.source == "simulated"

    @property
    def tiled_reach(self) -> tuple[float, float] | None:
        """Return ``tiled_seconds``, or None if there is no share for the windows to serve."""
        return self.tiled_seconds if self.noise_draws else None

    @property
    def unlisted_count(self) -> int:
        """Return ``unlisted_glitches``, or 0 if there is no share for them to lower."""
        return self.unlisted_glitches if self.noise_draws else 0

    @property
    def class_names(self) -> list[str]:
        return [statistic_name(label) for label in self.catalog.classes]

    @property
    def robustness_case(self) -> tuple[int, str]:
        """Return the class's index and the bank's name. Unset, they are tomtes and 40-50 if any."""
        keys = [class_key(label) for label in self.catalog.classes]
        key = class_key(self.robustness.glitch_class or "tomte")
        bank = bin_name(self.robustness.mass_bin or (40, 50))
        names = self.banks.names
        return keys.index(key) if key in keys else 0, bank if bank in names else names[0]

    @model_validator(mode="before")
    @classmethod
    def _correct_drift_in_recorded_strain(cls, values: Any) -> Any:
        """Unless told otherwise, give the χ² PyCBC's drift correction where the noise can drift."""
        match values:
            case {"strain": {"source": str(source)}} if source in RECORDED:
                if isinstance(given := values.get("statistics", {}), dict):
                    return {**values, "statistics": {"psd_variation": True} | given}
        return values

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.strain.waveforms and self.strain.source != "waveforms":
            raise ValueError("strain.waveforms is used only if strain.source is 'waveforms'")
        if self.strain.source in GLITCH_SETS:
            if self.catalog.path:
                raise ValueError(
                    f"{self.strain.source} bring their own labels: remove catalog.path"
                )
        elif not self.simulated and not self.catalog.path:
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
        for bins in self.statistics.extra_power_bins:
            if f"power_{bins}" in self.class_names:
                raise ValueError(f"a class cannot be called 'power_{bins}': that name is taken")
        self._check_references()
        return self

    def _check_references(self) -> None:
        classes = self.catalog.classes
        chosen = self.robustness.glitch_class
        for key, labels in {
            "basis.half_windows": list(self.basis.half_windows),
            "simulation.counts": list(self.simulation.counts) if self.simulated else [],
            "robustness.glitch_class": [chosen] if chosen else [],
        }.items():
            for label in labels:
                if class_key(label) not in map(class_key, classes):
                    hint = suggestion(label, classes)
                    raise ValueError(f"{key}: {label!r} is not in catalog.classes. {hint}")
        if (masses := self.robustness.mass_bin) and masses not in self.banks.mass_bins:
            hint = suggestion(bin_name(masses), self.banks.names)
            raise ValueError(f"robustness.mass_bin is not in banks.mass_bins. {hint}")
