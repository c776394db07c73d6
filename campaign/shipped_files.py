"""Where the files are that ship with the package."""

from os import PathLike
from pathlib import Path

SHIPPED_MODEL = Path(__file__).parent / "model" / "shipped.h5"


def model_path(named: str | PathLike[str] | None) -> Path:
    """Return the model that a user named, or else the shipped one."""
    return SHIPPED_MODEL if named is None else Path(named)


def shipped(name: str) -> Path:
    """Return jobs/, configs/ or mpirun_scripts/: in the package, or beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / "shipped" / name
    return installed if installed.is_dir() else package.parent / name
