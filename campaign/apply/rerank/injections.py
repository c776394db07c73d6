"""Add a search's injections to the strain, with the code that added them in the search."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from campaign.errors import CampaignError
from campaign.filtering.stretch import Stretch
from campaign.times import keep_astropy_offline


class Injections:
    """A file for pycbc_inspiral's --injection-file: HDF or XML."""

    def __init__(self, path: Path, ifo: str) -> None:
        from pycbc.inject import InjectionSet

        keep_astropy_offline()  # PyCBC asks it for the sidereal time
        self.path, self.ifo = path, ifo
        if not path.is_file():
            raise CampaignError(f"there is no injection file at {path}")
        try:
            self.signals = InjectionSet(str(path))
        except Exception as error:  # PyCBC raises many unrelated types
            raise CampaignError(f"PyCBC cannot read the injections in {path}: {error}") from error

    def added_to(self, stretch: Stretch) -> Stretch:
        from pycbc.types import TimeSeries

        if not len(stretch.samples) or not len(self.signals.table):
            return stretch
        signals = TimeSeries(np.zeros(len(stretch.samples)), 1 / stretch.rate, epoch=stretch.start)
        try:
            self.signals.apply(signals, self.ifo)
        except Exception as error:
            raise CampaignError(
                f"PyCBC cannot make the injections of {self.path}: {error}"
            ) from error
        return replace(stretch, samples=(stretch.samples + signals.numpy()).astype(np.float32))
