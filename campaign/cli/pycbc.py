"""Run one of PyCBC's programs, unmodified, with our rankings among those that it accepts."""

import runpy
import shutil
import sys
from argparse import REMAINDER, ArgumentParser, Namespace
from pathlib import Path

from campaign.errors import CampaignError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("program", help="such as pycbc_coinc_findtrigs: a name, or a path")
    parser.add_argument("words", nargs=REMAINDER, metavar="...", help="its own options")


def run(options: Namespace) -> int:
    from campaign.rerank.pycbc_fits import require_fits
    from campaign.rerank.pycbc_rankings import register

    script = _script(options.program)
    require_fits(options.words)
    register()
    sys.argv = [str(script), *options.words]
    runpy.run_path(str(script), run_name="__main__")
    return 0


def _script(program: str) -> Path:
    """Return a program's file. It runs in this interpreter, so one installed here comes first."""
    found = shutil.which(program, path=Path(sys.executable).parent) or shutil.which(program)
    if not found:
        raise CampaignError(f"there is no program {program}, beside {sys.executable} or on PATH")
    with Path(found).open("rb") as file:
        # For a long path, pip starts Python from the second line of a shell script.
        if b"python" not in file.readline(1000) + file.readline(1000):
            raise CampaignError(f"{found} is not a Python program")
    return Path(found)
