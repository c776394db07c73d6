"""Gather a file's triggers, and the strain that the search saw."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from campaign.dsp.stretch import Stretch
from campaign.io.bank_files import SearchBank
from campaign.io.strain import archive, formats
from campaign.model.model import Model
from campaign.numerics.arrays import Array
from campaign.rerank.block_tester import TRIGGER
from campaign.rerank.config import InjectionOptions
from campaign.rerank.identity import TemplateFinder
from campaign.rerank.injections import Injections, with_injection_frames
from campaign.rerank.reranker import Read
from campaign.rerank.trigger_files import Ranking, TriggerFile


def read_triggers(
    file: TriggerFile, bank: SearchBank, span: tuple[float, float] = (-np.inf, np.inf)
) -> tuple[Array, Array]:
    """The triggers in a GPS span, and their rows in the file."""
    finder = TemplateFinder(file, bank)
    parts, places = [np.zeros(0, TRIGGER)], [np.zeros(0, np.int64)]
    for chunk in file.chunks():
        times = file.times(chunk)
        if len(inside := np.flatnonzero((times >= span[0]) & (times < span[1]))):
            part = np.zeros(len(inside), TRIGGER)
            part["time"], part["template"] = times[inside], finder.rows(chunk)[inside]
            for name, values in zip(Ranking._fields, file.ranking(chunk), strict=True):
                part[name] = np.nan_to_num(values[inside]) if name == "dof" else values[inside]
            parts.append(part)
            places.append(chunk.start + inside)
    return np.concatenate(parts), np.concatenate(places)


class StrainSources(NamedTuple):
    """The frames that a search read, and what it added to them."""

    request: formats.Request
    frames: list[archive.StrainFile]
    injection_frames: list[archive.StrainFile] | None
    injection_file: Path | None
    options: InjectionOptions


def injection_request(ifo: str, options: InjectionOptions, option_name: str) -> formats.Request:
    return formats.Request(ifo, options.injection_channel_name, channel_option=option_name)


def strain_reader(model: Model, sources: StrainSources) -> Read:
    """Return the function that reads spans of the strain, with the search's injections in it."""
    ifo, path = sources.request.ifo, sources.injection_file
    injections = Injections(path, ifo, sources.options) if path else None
    of_signals = injection_request(ifo, sources.options, "the injections' channel name")

    def read(spans: list[tuple[int, int]]) -> Iterator[Stretch]:
        cuts = archive.cut_raw(sources.frames, archive.local_opener(sources.request), spans)
        if sources.injection_frames is not None:
            opener = archive.local_opener(of_signals)
            signals = archive.cut_raw(sources.injection_frames, opener, spans)
            cuts = map(with_injection_frames, cuts, signals)
        stretches = archive.prepared(cuts, model.config.strain.high_pass)
        return map(injections.added_to, stretches) if injections else stretches

    return read
