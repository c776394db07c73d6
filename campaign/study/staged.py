"""A stretch as it is kept in a staged file."""

import json

import h5py

from campaign.dsp.stretch import Stretch, VetoSegment


def write_stretch(file: h5py.File, name: str, stretch: Stretch) -> None:
    group = file.create_group(name)
    group["samples"] = stretch.samples
    group["flaws"] = json.dumps(stretch.vetoes)
    group.attrs.update(start=stretch.start, rate=stretch.rate)


def read_stretch(group: h5py.Group) -> Stretch:
    vetoes = tuple(VetoSegment(*row) for row in json.loads(group["flaws"][()]))
    start, rate = float(group.attrs["start"]), int(group.attrs["rate"])
    return Stretch(start, rate, group["samples"][()], vetoes)
