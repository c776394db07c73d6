"""Add the SVD χ² to the triggers of a PyCBC search."""

import json
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path
from urllib.parse import quote

import numpy as np

from campaign.apply.score import read_stretches
from campaign.apply.trigger_files import Triggers, read_triggers, write_copy
from campaign.discriminators.ranking import power_rank, veto_rank
from campaign.errors import CampaignError, UnusableData
from campaign.filtering.frame import RATE, Array
from campaign.filtering.search import Template, nearby_peaks
from campaign.filtering.stretch import Stretch, span_around
from campaign.filtering.subspace import SubspaceSeries, SubspaceSet
from campaign.model.model import Model, template_source
from campaign.sources import waveforms
from campaign.sources.bank_files import read_bank, read_hashes
from campaign.strain.conditioning import condition

OK = "ok"
_CHUNK_SECONDS = 128
# The search's waveform model may put the merger some milliseconds from where ours does.
_TIME_ERROR = round(0.02 * RATE)
Read = Callable[[list[tuple[int, int]]], Iterator[Stretch]]


class Reranker:
    """Each second is conditioned and filtered once, and each template whitened once in it.

    A trigger that cannot be tested has no degrees of freedom, and ``status`` says why.
    """

    def __init__(self, model: Model, bank: Array, times: Array, templates: Array) -> None:
        self.model, self.times, self.templates = model, times, templates
        tested = [learnt.subspace for learnt in model.basis.tested]
        self.subspaces = SubspaceSet(tested, model.basis.rate)
        source = template_source(bank, model.config)
        self.template = lru_cache(256)(lambda index: Template.from_spectrum(source(index)))
        shape = len(times), len(self.subspaces.subspaces)
        self.chisq, self.dof = np.zeros(shape, np.float32), np.zeros(shape, np.int16)
        self.sv_time, self.snr = np.zeros(len(times)), np.zeros(len(times), np.float32)
        self.status, self.reasons = np.zeros(len(times), np.int16), [OK]
        settings = model.config.conditioning
        too_long = waveforms.durations(bank, settings.f_low) > settings.template_span
        self.skip(too_long[templates], "the template is longer than conditioning.template_span")

    def skip(self, rows: Array, reason: str) -> None:
        if reason not in self.reasons:
            self.reasons.append(reason)
        self.status[rows] = self.reasons.index(reason)

    def run(self, read: Read) -> None:
        rows = np.flatnonzero(self.status == 0)
        chunks = _groups(rows, self.times[rows] // _CHUNK_SECONDS)
        spans = [
            (span_around(self.times[chunk].min())[0], span_around(self.times[chunk].max())[1])
            for chunk in chunks
        ]
        for chunk, stretch in zip(chunks, read(spans), strict=True):
            filtered = {}
            for members in _groups(chunk, self.times[chunk] // 1):
                second = int(self.times[members[0]])
                try:
                    filtered[second] = self._filter(stretch, second)
                except UnusableData as reason:
                    self.skip(members, str(reason))
            usable = chunk[self.status[chunk] == 0]
            for members in _groups(
                usable, self.templates[usable] * 2**32 + self.times[usable].astype(int)
            ):
                self._project(members, filtered[int(self.times[members[0]])])

    def _filter(self, stretch: Stretch, second: int) -> SubspaceSeries:
        frame, windows = condition(stretch, second, self.model.config), self.model.windows
        first = windows.glitch_window(frame.sample(second) - _TIME_ERROR)[0]
        last = windows.glitch_window(frame.sample(second + 1) + _TIME_ERROR)[1]
        return self.subspaces.filter(frame, (first, last))

    def _project(self, rows: Array, series: SubspaceSeries) -> None:
        frame, index = series.frame, int(self.templates[rows[0]])
        samples = [frame.sample(time) for time in self.times[rows].tolist()]
        triggers = nearby_peaks(frame, index, self.template(index), samples, _TIME_ERROR)
        for row, trigger in zip(rows.tolist(), triggers, strict=True):
            peaks = series.peaks(*self.model.windows.glitch_window(trigger.sample))
            found = series.project(trigger, peaks, self.subspaces.names)
            self.chisq[row] = [projection.chisq for projection in found.values()]
            self.dof[row] = [projection.dof for projection in found.values()]
            self.sv_time[row], self.snr[row] = frame.gps(found["generic"].sample), trigger.snr


def rerank(
    model: Model,
    paths: tuple[Path, Path, Path],
    strain: list[str],
    ifo: str | None,
    channel: str | None,
    *,
    as_sg_chisq: bool,
) -> dict[str, int]:
    """``paths`` are the triggers, their bank and the output. Returns the count of each status."""
    source, bank_path, target = paths
    for path in (source, bank_path, *map(Path, strain)):
        if target.exists() and path.exists() and target.samefile(path):
            raise CampaignError(f"--out would overwrite the input {path}")
    triggers, bank = read_triggers(source, ifo), read_bank(bank_path)
    work = Reranker(model, bank, triggers.time, _bank_rows(triggers, bank_path, len(bank)))
    rankable = np.isfinite(triggers.snr + triggers.reduced_chisq)
    work.skip(~rankable, "the search's SNR or χ² is not finite")
    work.run(lambda spans: read_stretches(model, strain, triggers.ifo, channel, spans))
    counts = np.bincount(work.status, minlength=len(work.reasons)).tolist()
    outcome = {reason: count for reason, count in zip(work.reasons, counts, strict=True) if count}
    if outcome and OK not in outcome:
        raise CampaignError(f"no trigger of {source} could be tested: {outcome}")
    notes = {
        "svd_status_meanings": json.dumps(work.reasons),
        "svd_basis_data": model.basis.data,
    }
    write_copy(source, target, triggers, _columns(work, triggers, rankable, as_sg_chisq), notes)
    return outcome


def _columns(
    work: Reranker, triggers: Triggers, rankable: Array, as_sg_chisq: bool
) -> dict[str, Array]:
    def ranked(rank: Callable[[float, float], float], first: Array, second: Array) -> Array:
        values = np.full(len(first), np.nan, np.float32)
        values[rankable] = list(map(rank, first[rankable].tolist(), second[rankable].tolist()))
        return values

    newsnr = ranked(power_rank, triggers.snr, triggers.reduced_chisq)
    reduced = np.where(work.dof > 0, work.chisq / np.maximum(work.dof, 1), 1).astype(np.float32)
    columns: dict[str, Array] = {
        "svd_status": work.status,
        "svd_time": work.sv_time,
        "svd_template_snr": work.snr,
        "svd_power_rank": newsnr,
    }
    for number, name in enumerate(work.subspaces.names):
        suffix = "" if name == "generic" else "_" + quote(name, safe="")
        columns[f"svd_chisq{suffix}"] = work.chisq[:, number]
        columns[f"svd_chisq_dof{suffix}"] = work.dof[:, number]
        columns[f"svd_rank{suffix}"] = ranked(veto_rank, newsnr, reduced[:, number])
    if as_sg_chisq:
        columns["sg_chisq"] = generic = reduced[:, work.subspaces.names.index("generic")]
        if triggers.sg_chisq is not None:
            columns["svd_original_sg_chisq"] = triggers.sg_chisq
            columns["sg_chisq"] = np.where(work.status == 0, generic, triggers.sg_chisq)
    return columns


def _bank_rows(triggers: Triggers, path: Path, size: int) -> Array:
    known = np.arange(size) if triggers.merged else read_hashes(path)
    order = np.argsort(known)
    rows = order[known.searchsorted(triggers.template, sorter=order).clip(max=size - 1)]
    if strangers := int(np.sum(known[rows] != triggers.template)):
        raise CampaignError(f"{strangers} triggers have templates that are not in {path}")
    return rows


def _groups(rows: Array, keys: Array) -> list[Array]:
    """The rows that share a key, in the keys' order."""
    order = np.argsort(keys, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1) if len(rows) else []
