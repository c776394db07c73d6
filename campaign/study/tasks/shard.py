"""Score one shard's glitches, the injections and quiet times beside them, and its simulations."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from campaign.chisq.ranking import veto_rank
from campaign.chisq.scorer import BATCH, Request, Score, loudest
from campaign.chisq.statistic import reduced
from campaign.dsp.conditioning import Conditioner
from campaign.dsp.search import GRID, Trigger
from campaign.dsp.segment import AnalysisSegment
from campaign.dsp.stretch import Stretch
from campaign.errors import StatisticError, UnusableData
from campaign.io.selection import near
from campaign.numerics.arrays import Array
from campaign.progress import Tally
from campaign.report.pictures import picture_values
from campaign.signals.shell import Shell
from campaign.signals.waveforms import as_mapping
from campaign.signals.weighted import placed
from campaign.simulation.sites import Site, find_site, signal_at
from campaign.study import records
from campaign.study.events import EventName, SiteTable, site_tables
from campaign.study.gallery import Shortlist
from campaign.study.loading import load_model, staged_stretches
from campaign.study.noise_floor import DRAWS_PER_PSD, NoiseSampler
from campaign.study.planned import PlannedCampaign
from campaign.study.sources import strain_source
from campaign.study.tiling import INJECTION_REACH, belongs_to_a_neighbour, window_times
from campaign.study.unlisted import UnlistedSampler, shape_of
from campaign.workflow.graph import Task

log = logging.getLogger(__name__)
# The row of each table that uses one site.
SiteEvents = dict[SiteTable, np.void]
_EVENT_ERRORS = UnusableData, FloatingPointError, np.linalg.LinAlgError


class _Job(NamedTuple):
    """An event that waits to be scored with others; ``columns`` are its further ones."""

    kind: str
    event: EventName
    request: Request
    columns: records.Values


class _Scored(NamedTuple):
    segment: AnalysisSegment
    scores: dict[str, Score]


def run(planned: PlannedCampaign, task: Task) -> None:
    shard = int(task.name)
    worker = _Worker(planned)
    first, glitches = planned.glitches(shard)
    sites = _sites_by_glitch(planned, shard)
    noise, unlisted = (_numbers_by_glitch(planned, name, shard) for name in ("noise", "unlisted"))
    log.info("scoring %d glitches", len(glitches))
    site_events = sum(len(events) for beside in sites.values() for events in beside.values())
    draws_per_group = DRAWS_PER_PSD * len(planned.config.banks.names)
    draws = sum(map(len, noise.values())) * draws_per_group + sum(map(len, unlisted.values()))
    tally = Tally(len(glitches) + site_events + draws, "events")
    stretches = staged_stretches(planned, shard, np.arange(len(glitches)))
    for row, (strain, scored) in enumerate(worker.score_ahead(glitches["gps"], stretches)):
        gps, stretch = float(glitches[row]["gps"]), strain.stretch
        worker.glitch(glitches[row], strain, scored)
        tally.add()
        for number, events in sorted(sites[first + row].items()):
            worker.site(stretch, gps, number, events)
            tally.add(len(events))
        for group in noise[first + row]:
            worker.noise(group, gps, stretch.rate)
            tally.add(draws_per_group)
        for number in unlisted[first + row]:
            worker.unlisted(number, gps, stretch.rate)
            tally.add()
    with planned.write(task) as file:
        file.attrs.update(
            simulated=planned.config.simulated, data=strain_source(planned.config).data
        )
        for name, table in worker.finish().items():
            file[name] = table


def _sites_by_glitch(planned: PlannedCampaign, shard: int) -> dict[int, dict[int, SiteEvents]]:
    sites: dict[int, dict[int, SiteEvents]] = defaultdict(lambda: defaultdict(dict))
    for table in site_tables(planned.config):
        for row in planned.site_events(table.path, shard):
            sites[int(row["host"])][int(row["number"])][table] = row
    return sites


def _numbers_by_glitch(planned: PlannedCampaign, table: str, shard: int) -> dict[int, list[int]]:
    """Return the simulations of one kind that take their band from each glitch's strain."""
    numbers: dict[int, list[int]] = defaultdict(list)
    for row in planned.site_events(table, shard) if f"hosted/{table}" in planned.plan else ():
        numbers[int(row["host"])].append(int(row["number"]))
    return numbers


class _Worker:
    def __init__(self, planned: PlannedCampaign) -> None:
        self.config, self.model = planned.config, load_model(planned)
        self.scorer, basis = self.model.scorer, self.model.basis
        self.planned = planned
        self.transients = planned.plan["transients"][()]
        types = records.table_types(planned, len(basis.robustness))
        self.tables = {name: records.Rows(dtype) for name, dtype in types.items()}
        statistics = records.declared(planned)
        self.columns_of = records.ScoreColumns(statistics)
        self.chisq_names = [statistic.name for statistic in statistics if statistic.is_chisq]
        self.shortlist, self.sampler = Shortlist(), NoiseSampler(self.model)
        self.unlisted_sampler = UnlistedSampler(self.model)
        origin = basis.facts["ifo"], basis.facts["simulated"]
        same_data = origin == (self.config.ifo, self.config.simulated)
        self.training = np.array(basis.facts["training_gps"] if same_data else [])

    @cached_property
    def shell(self) -> Shell:
        return Shell(*self.planned.shell_rows)

    def score_ahead(
        self, times: Array, stretches: Iterator[Stretch]
    ) -> Iterator[tuple[Conditioner, _Scored | None]]:
        """Yield each glitch's strain, and its scores, which are computed in batches.

        A glitch that could not be scored has None, and ``glitch`` records the reason.
        """
        events = zip(times.tolist(), map(self._conditioner, stretches), strict=True)
        while batch := list(islice(events, BATCH)):
            requests = {}
            for row, (gps, strain) in enumerate(batch):
                if not self._was_trained_on(gps):
                    with suppress(*_EVENT_ERRORS):
                        requests[row] = self._in_all_banks(strain, gps)
            scored = self._score_unless_one_fails(requests)
            yield from ((strain, scored.get(row)) for row, (_, strain) in enumerate(batch))

    def glitch(self, glitch: np.void, strain: Conditioner, scored: _Scored | None) -> None:
        label = self.config.class_names[glitch["class"]]
        event = EventName(glitch["id"].decode(), label, "", float(glitch["gps"]))
        if not scored and self._was_trained_on(event.gps):
            self._add("training", event)
            return
        with self._handling_failure("glitch", event):
            segment, scores = scored or self._score(self._in_all_banks(strain, event.gps))
            self._add_each_bank("glitches", event, segment, scores)
            if reach := self.config.tiled_reach:
                self._glitch_windows(event, strain, reach, _Scored(segment, scores))
            bank = max(scores, key=lambda name: scores[name].results["generic"]["rank"])
            self.shortlist.offer_glitch(
                event._replace(bank=bank), segment, scores[bank], example=glitch["class"] == 0
            )
            chosen_class, chosen_bank = self.config.robustness_case
            if glitch["class"] == chosen_class:
                self._robustness(event, segment, scores[chosen_bank])

    def site(self, stretch: Stretch, glitch_gps: float, number: int, events: SiteEvents) -> None:
        try:
            site = find_site(
                stretch, glitch_gps, number, self.transients, self.config, self.model.psd
            )
        except UnusableData as reason:
            for table in events:
                self._skip(table.kind, table.event(number, glitch_gps), reason)
            return
        jobs = []
        for table, row in events.items():
            event = table.event(number, site.gps)
            with self._handling_failure(table.kind, event):
                if table.kind == "quiet":
                    self._quiet(event, site, number)
                elif job := self._signal(table, event, site, row):
                    jobs.append(job)
        for job, bank, score in self._loudest_of_each(jobs):
            event, segment = job.event._replace(bank=bank), job.request.segment
            table_name = "safety" if job.kind == "safety" else "injections"
            self._add(table_name, event, self.columns_of(segment, score), job.columns)
            if job.kind == "injection":
                if self.config.tiled_reach:
                    self._injection_windows(event, _Scored(segment, {bank: score}))
                with self._handling_failure(job.kind, event):
                    self.shortlist.offer_injection(event, segment, score)
                    if bank == self.config.robustness_case[1]:
                        self._robustness(event, segment, score)

    def noise(self, group: int, gps: float, rate: int) -> None:
        for number, draws in groupby(
            self.sampler.draws(group, gps, rate), lambda draw: draw.number
        ):
            jobs = [
                _Job(
                    "noise",
                    EventName(f"noise-{number}", "", bank, gps),
                    Request(segment, gps, [bank]),
                    {"number": number, "spectrum": group, "weight": weight},
                )
                for _, bank, segment, weight in draws
            ]
            for job, _, score in self._loudest_of_each(jobs):
                self._add(
                    "noise", job.event, self.columns_of(job.request.segment, score), job.columns
                )

    def unlisted(self, number: int, gps: float, rate: int) -> None:
        event = EventName(f"unlisted-{number}", "", "", gps)
        stretch, snr = self.unlisted_sampler.draw(number, gps, rate)
        reach = self.config.tiled_reach
        times = window_times(self.config, event.id, gps, reach) if reach else [gps]
        request = partial(self._in_all_banks, self._conditioner(stretch))
        columns = {"number": number, "shape": shape_of(number).encode(), "optimal_snr": snr}
        self._add_windows("unlisted", event, self._windows(event, times, request), columns)

    def _glitch_windows(
        self, event: EventName, strain: Conditioner, reach: tuple[float, float], centred: _Scored
    ) -> None:
        def request(time: float) -> Request:
            if belongs_to_a_neighbour(self.config, time, event.gps, self.transients):
                raise UnusableData("it lies nearer to another listed transient")
            return self._in_all_banks(strain, time)

        times = window_times(self.config, event.id, event.gps, reach)
        self._add_windows("glitch_windows", event, self._windows(event, times, request, centred))

    def _injection_windows(self, event: EventName, centred: _Scored) -> None:
        times = window_times(self.config, event.id, event.gps, INJECTION_REACH)
        request = partial(Request, centred.segment, banks=[event.bank])
        self._add_windows("injection_windows", event, self._windows(event, times, request, centred))

    def _windows(
        self,
        event: EventName,
        times: list[float],
        request: Callable[[float], Request],
        centred: _Scored | None = None,
    ) -> dict[float, _Scored]:
        """Score the window that each time places, and record why any could not be scored.

        The paper's window, ``centred``, then joins them, so that the event cannot go uncounted.
        """
        requests, windows = {}, {}
        for number, time in enumerate(times):
            with self._handling_failure("window", event._replace(gps=time)):
                requests[number] = request(time)
        together = self._score_unless_one_fails(requests)
        for number, asked in requests.items():
            with self._handling_failure("window", event._replace(gps=asked.gps)):
                windows[asked.gps] = together.get(number) or self._score(asked)
        if centred and len(windows) < len(times):
            windows[event.gps] = centred
        return windows

    def _add_windows(
        self, table: str, event: EventName, windows: dict[float, _Scored], *parts: records.Values
    ) -> None:
        for number, (time, scored) in enumerate(windows.items()):
            self._add_each_bank(
                table, event._replace(gps=time), *scored, {"window": number}, *parts
            )

    def _loudest_of_each(self, jobs: list[_Job]) -> Iterator[tuple[_Job, str, Score]]:
        together = self._score_unless_one_fails(dict(enumerate(job.request for job in jobs)))
        for number, job in enumerate(jobs):
            scored = together.get(number)
            with self._handling_failure(job.kind, job.event):
                scored = scored or self._score(job.request)
            if scored:
                yield job, *loudest(scored.scores)

    def _score_unless_one_fails(self, requests: dict[int, Request]) -> dict[int, _Scored]:
        """Score a batch. If it fails, return nothing: each event is then scored alone."""
        try:
            together = self.scorer.score_together(requests.values())
        except (*_EVENT_ERRORS, StatisticError):
            return {}
        pairs = zip(requests.items(), together, strict=True)
        return {key: _Scored(request.segment, scores) for (key, request), scores in pairs}

    def _score(self, request: Request) -> _Scored:
        return _Scored(request.segment, self.scorer.score(*request))

    def finish(self) -> dict[str, Array]:
        for kind, entries in self.shortlist.kinds.items():
            for priority, event, segment, score in entries:
                values = picture_values(self.model, segment, score)
                self._add(
                    records.PICTURES, event, {"kind": kind.encode(), "merit": priority}, values
                )
        return {name: rows.take() for name, rows in self.tables.items()}

    def _add(self, table: str, event: EventName, *parts: records.Values) -> None:
        self.tables[table].add(event.columns(), *parts)

    def _skip(self, kind: str, event: EventName, reason: Exception) -> None:
        self._add("skipped", event, {"kind": kind.encode(), "reason": str(reason).encode()})

    @contextmanager
    def _handling_failure(self, kind: str, event: EventName) -> Iterator[None]:
        try:
            yield
        except _EVENT_ERRORS as reason:
            self._skip(kind, event, reason)
        except StatisticError as error:
            raise StatisticError(f"event {event.id}: {error}") from error

    def _was_trained_on(self, gps: float) -> bool:
        # Made-up times of two simulations may fall close by chance.
        tolerance = 1e-6 if self.config.simulated else 0.999 * self.config.catalog.separation
        return bool(near(np.array([gps]), self.training, tolerance)[0])

    def _conditioner(self, stretch: Stretch) -> Conditioner:
        return Conditioner(stretch, self.config, reference=self.model.psd)

    def _in_all_banks(self, strain: Conditioner, gps: float) -> Request:
        return Request(strain.at(gps), gps, self.scorer.banks)

    def _add_each_bank(
        self,
        table: str,
        event: EventName,
        segment: AnalysisSegment,
        scores: dict[str, Score],
        *parts: records.Values,
    ) -> None:
        for bank, score in scores.items():
            self._add(table, event._replace(bank=bank), self.columns_of(segment, score), *parts)

    def _quiet(self, event: EventName, site: Site, number: int) -> None:
        scores = self.scorer.score(site.segment, event.gps, self.scorer.banks)
        self._add_each_bank("quiet", event, site.segment, scores)
        # With template and time chosen blind, each χ² must follow its ideal law.
        name = self.config.banks.names[number % len(self.scorer.banks)]
        bank, sample = self.scorer.banks[name], site.segment.sample(site.gps) // GRID * GRID
        index = number // len(self.scorer.banks) % min(bank.size, 4)
        trigger = Trigger.at(site.segment, index, bank.template(index), sample)
        score = self.scorer.score_fixed(site.segment, name, trigger, sample, self.chisq_names)
        self._add("calibration", event._replace(bank=name), self.columns_of(site.segment, score))

    def _signal(self, table: SiteTable, event: EventName, site: Site, row: np.void) -> _Job | None:
        signal, snr, distance = signal_at(site, row, table.approximant(self.config), self.config)
        source, settings = {**as_mapping(row), "optimal_snr": snr}, self.config.injections
        if table.kind == "injection" and settings.snr_range:
            source |= placed(row, distance, settings.snr_range, self.shell)
        is_faint = snr < settings.min_snr or source.get("weight") == 0
        if table.kind == "injection" and is_faint:
            self._add("faint", event, source)
            return None
        banks = self.config.banks.names if table.kind == "safety" else [event.bank]
        return _Job(table.kind, event, Request(site.segment.plus(signal), site.gps, banks), source)

    def _robustness(self, event: EventName, segment: AnalysisSegment, score: Score) -> None:
        if not (resampled := self.model.resampled):
            return
        window = self.scorer.windows.glitch_window(score.trigger.sample)
        series = resampled.filter(segment, window)
        found = series.project(score.trigger, series.peaks(*window), resampled.names).values()
        reweighted_snr = score.results["power"]["rank"]
        ranks = [veto_rank(reweighted_snr, reduced(one.chisq, one.dof)) for one in found]
        trained = [event.gps in learnt.training_gps for learnt in self.model.basis.robustness]
        self._add(
            "robustness", event, {"rank": np.where(trained, np.nan, ranks), "trained": trained}
        )
