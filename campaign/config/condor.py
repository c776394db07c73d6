"""The section that only HTCondor reads."""

import re
from typing import Annotated, Literal

from pydantic import (
    Field,
    field_validator,
)

from campaign.config.section import Line, Section, Tag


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

    def copies(self, location: str, *, is_strain: bool) -> bool:
        """Return whether an outside file goes to its job by way of the submit host."""
        if "://" in location or location.startswith("/cvmfs/"):
            return False
        return self.file_transfer and (self.transfer_strain or not is_strain)

    @field_validator("extra_lines")
    @classmethod
    def _assignments(cls, lines: list[str]) -> list[str]:
        for line in lines:
            if not re.fullmatch(r"\s*\+?[\w.]+\s*=.*(?<!\\)", line):
                raise ValueError(f"{line!r} is not of the form 'key = value'")
            if re.match(r"\s*getenv\b", line, re.IGNORECASE):
                raise ValueError("getenv is refused on the LIGO Data Grid; set 'environment'")
        return lines
