"""Refuse a waveform model whose data files are missing, before any task needs it."""

import re
import subprocess
import sys
from functools import cache

from campaign.config.condor import Condor
from campaign.errors import CampaignError

_TRIAL = (
    "import sys; from campaign.signals.waveforms import polarizations; "
    "polarizations({'mass1': 40, 'mass2': 35}, sys.argv[1], 20, 4)"
)


def require_data_files(approximant: str, key: str, condor: Condor) -> None:
    """Raise if LALSimulation lacks a file. Jobs with their own software may bring their own."""
    is_closed_form = approximant.startswith("IMRPhenom")
    if is_closed_form or condor.container_image or condor.python:
        return
    if "LAL_DATA_PATH" in (errors := _errors_of_a_trial(approximant)):
        named = re.search(r"data file '?([\w.+-]*\w)", errors)
        raise CampaignError(
            f"{key}: {approximant} needs {named[1] if named else 'data files'}, which "
            "LALSimulation cannot find. Add the folder of LALSuite's waveform data to "
            "LAL_DATA_PATH, or choose a model that needs none, such as IMRPhenomXPHM."
        )


@cache
def _errors_of_a_trial(approximant: str) -> str:
    """Return what LAL prints. It runs apart, since some models crash without their files."""
    command = [sys.executable, "-P", "-c", _TRIAL, approximant]
    return subprocess.run(command, capture_output=True, errors="replace", check=False).stderr
