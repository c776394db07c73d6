"""Add a search's injections to the strain, with the code that added them in the search."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from campaign.dsp.stretch import Stretch
from campaign.errors import CampaignError
from campaign.io.strain.archive import Cut
from campaign.rerank.config import InjectionOptions
from campaign.times import keep_astropy_offline


class Injections:
    """A file for pycbc_inspiral's --injection-file, in HDF or XML, with its options."""

    def __init__(self, path: Path, ifo: str, options: InjectionOptions) -> None:
        from pycbc.inject import InjectionSet

        keep_astropy_offline()  # PyCBC asks it for the sidereal time
        self.path, self.ifo, self.options = path, ifo, options
        if not path.is_file():
            raise CampaignError(f"there is no injection file at {path}")
        frequencies = {"f_ref": options.injection_f_ref, "f_final": options.injection_f_final}
        given = {name: value for name, value in frequencies.items() if value is not None}
        try:
            self.signals = InjectionSet(str(path), **given)
        except Exception as error:  # PyCBC raises many unrelated types
            raise CampaignError(f"PyCBC cannot read the injections in {path}: {error}") from error

    def added_to(self, stretch: Stretch) -> Stretch:
        from pycbc.types import TimeSeries

        if not len(stretch.samples) or not len(self.signals.table):
            return stretch
        signals = TimeSeries(np.zeros(len(stretch.samples)), 1 / stretch.rate, epoch=stretch.start)
        # PyCBC only ever lowers a signal's rate, and the search's may be below the strain's.
        rate = max(self.options.injection_sample_rate or 0, stretch.rate)
        scale = self.options.injection_scale_factor
        try:
            self.signals.apply(signals, self.ifo, distance_scale=scale, injection_sample_rate=rate)
        except Exception as error:
            raise CampaignError(
                f"PyCBC cannot make the injections of {self.path} at {rate} Hz: {error}. "
                "If the search had an injection sample rate, give it here too."
            ) from error
        return replace(stretch, samples=(stretch.samples + signals.numpy()).astype(np.float32))


def with_injection_frames(strain: Cut, signals: Cut) -> Cut:
    """Return the sum of the strain and the signals. Where these are absent, it is vetoed."""
    raw, added = strain.raw, signals.raw
    samples = raw.samples.astype(float)
    if len(samples) and len(added.samples):
        shift = (added.start - raw.start) * raw.rate
        if added.rate != raw.rate or abs(shift - round(shift)) > 0.01:
            raise CampaignError(
                f"{signals.files[0].location} is not sampled as {strain.files[0].location} is, "
                "so its injections cannot be added"
            )
        own = samples[max(round(shift), 0) :]
        values = np.nan_to_num(added.samples[max(-round(shift), 0) :][: len(own)])
        own[: len(values)] += values
    return Cut(replace(raw, samples=samples, vetoes=(*raw.vetoes, *added.all_vetoes)), strain.files)
