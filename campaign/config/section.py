"""What the sections share: their base class, and the types of their values."""

import glob
from pathlib import Path
from typing import Annotated, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from campaign.names import class_key, suggestion

T = TypeVar("T")


def bin_name(masses: tuple[float, float]) -> str:
    return f"{masses[0]:g}-{masses[1]:g}"


def for_class(values: dict[str, T], label: str, default: T) -> T:
    return {class_key(name): value for name, value in values.items()}.get(class_key(label), default)


def _beside_config(path: str, info: ValidationInfo) -> str:
    return str(Path((info.context or {}).get("base", "")) / Path(path).expanduser())


def _pattern_beside_config(pattern: str, info: ValidationInfo) -> str:
    base = glob.escape(str((info.context or {}).get("base", "")))
    return str(Path(base) / Path(pattern).expanduser())


def _file_or_module(entry: str, info: ValidationInfo) -> str:
    if entry.endswith(".py"):
        return _beside_config(entry, info)
    if not all(part.isidentifier() for part in entry.split(".")):
        raise ValueError("expected a file whose name ends in .py, or a module such as mine.chisq")
    return entry


def listed(value: object) -> object:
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
Files = Annotated[list[File], BeforeValidator(listed)]
Pattern = Annotated[Line, AfterValidator(_pattern_beside_config)]
FileOrModule = Annotated[Line, AfterValidator(_file_or_module)]
Positive = Annotated[float, Field(gt=0)]
PositiveRange = Annotated[tuple[Positive, Positive], AfterValidator(_rising)]
Mass = Annotated[float, Field(ge=5, le=300)]
MassRange = Annotated[tuple[Mass, Mass], AfterValidator(_rising)]
Spin = Annotated[float, Field(ge=-0.99, le=0.99)]
SpinRange = Annotated[tuple[Spin, Spin], AfterValidator(_ordered)]
HalfWindow = Annotated[float, Field(ge=0.005, le=0.4)]
Count = Annotated[int, Field(ge=1, le=1_000_000)]
Detector = Annotated[str, Field(pattern=r"^[A-Za-z][0-9]$"), AfterValidator(str.upper)]
Tag = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.@-]+$")]


class Section(BaseModel):
    # Defaults are validated too, so that 20 and 20.0 give one fingerprint.
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: object) -> object:
        for key, value in values.items() if isinstance(values, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}. {suggestion(str(key), cls.model_fields)}")
            if isinstance(value, bool) and cls.model_fields[key].annotation is not bool:
                raise ValueError(f"{key} cannot be {str(value).lower()}")
        return {} if values is None else values
