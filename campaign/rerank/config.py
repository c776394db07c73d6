"""The config of a campaign that reranks a whole search. docs/config.md explains each key."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from campaign.config.condor import Condor
from campaign.config.section import Detector, File, Line, Pattern, Section, listed

Patterns = Annotated[list[Pattern], BeforeValidator(listed), Field(min_length=1)]


class InjectionOptions(Section):
    """How the search added its injections. Each key is named as pycbc_inspiral's option is."""

    injection_sample_rate: Annotated[int, Field(ge=1)] | None = None
    injection_f_ref: Annotated[float, Field(ge=0)] | None = None
    injection_f_final: Annotated[float, Field(ge=0)] | None = None
    injection_scale_factor: float = Field(1, gt=0)
    injection_channel_name: Line | None = None


class Rerank(InjectionOptions):
    model: File | None = None
    triggers: Patterns
    bank: File
    strain: Patterns
    ifo: Detector | None = None
    channel: Line | None = None
    injection_file: File | None = None
    injection_frame_files: Annotated[list[Pattern], BeforeValidator(listed)] = []
    approximant: Annotated[list[Line], BeforeValidator(listed)] = []
    rank_by: Literal["generic", "odds"] | None = None
    as_sg_chisq: bool = False
    min_rank: float | None = None
    max_unreproduced: float = Field(0.2, ge=0, le=1)
    shard_seconds: int = Field(4096, ge=1, le=10_000_000)

    @model_validator(mode="after")
    def _one_ranking(self) -> Self:
        if self.rank_by and self.as_sg_chisq:
            raise ValueError("set rank_by or as_sg_chisq, not both")
        return self


class RerankConfig(Section):
    format_version: Literal[1] = 1
    rerank: Rerank
    condor: Condor = Condor()
