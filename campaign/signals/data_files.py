"""Find out that a waveform model's data files are missing, before any task needs it."""

import re
import subprocess
import sys
from functools import cache

from campaign.config.condor import Condor
from campaign.errors import CampaignError

_CLOSED_FORMS = ("IMRPhenom", "Taylor")
_TRIAL = (
    "import sys; from campaign.signals.waveforms import polarizations; "
    "polarizations({'mass1': 40, 'mass2': 35}, sys.argv[1], 20, 4)"
)


def require_data_files(approximant: str, key: str, condor: Condor) -> None:
    """Raise if LALSimulation lacks a file. Jobs with their own software may bring their own."""
    if not (condor.container_image or condor.python) and (missing := missing_data(approximant)):
        raise CampaignError(
            f"{key}: {approximant} needs {missing}, which "
            "LALSimulation cannot find. Add the folder of LALSuite's waveform data to "
            "LAL_DATA_PATH, or choose a model that needs none, such as IMRPhenomXPHM."
        )


def missing_data(approximant: str) -> str | None:
    """Return the name of the data that a model needs and LALSimulation cannot find, if any."""
    if approximant.startswith(_CLOSED_FORMS):
        return None
    if "LAL_DATA_PATH" not in (errors := _errors_of_a_trial(approximant)):
        return None
    named = re.search(r"data file '?([\w.+-]*\w)", errors)
    return named[1] if named else "data files"


@cache
def _errors_of_a_trial(approximant: str) -> str:
    """Return what LAL prints. It runs apart, since some models crash without their files."""
    command = [sys.executable, "-P", "-c", _TRIAL, approximant]
    return subprocess.run(command, capture_output=True, errors="replace", check=False).stderr
