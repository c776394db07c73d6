"""Where the files are that ship with the package."""

from pathlib import Path

SHIPPED_MODEL = Path(__file__).parent / "model" / "shipped.h5"


def shipped(name: str) -> Path:
    """Return jobs/, configs/ or mpirun_scripts/: in the package, or beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / "shipped" / name
    return installed if installed.is_dir() else package.parent / name
