"""Score one shard's glitches, and the injections and quiet times beside them."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from campaign.apply import pictures as portraits
from campaign.apply.loading import load_model, staged_stretches
from campaign.catalogs.selection import near
from campaign.discriminators.ranking import veto_rank
from campaign.discriminators.scorer import Score, reduced
from campaign.errors import UnusableData
from campaign.filtering.frame import Array, Frame
from campaign.filtering.search import GRID, Trigger
from campaign.filtering.stretch import Stretch
from campaign.filtering.subspace import SubspaceSet
from campaign.strain.conditioning import condition
from campaign.strain.sites import Site, find_site, signal_at
from campaign.tasks import records
from campaign.workflow.graph import Task
from campaign.workflow.planned import PlannedCampaign

log = logging.getLogger(__name__)


class Event(NamedTuple):
    id: bytes
    label: bytes
    bank: bytes
    gps: float


def run(planned: PlannedCampaign, task: Task) -> None:
    shard = int(task.name)
    worker = _Worker(planned)
    first, glitches = planned.glitches(shard)
    guests = _guests(planned, shard)
    transients = planned.plan["transients"][()]
    log.info("scoring %d glitches", len(glitches))
    for row, stretch in enumerate(staged_stretches(planned, shard, np.arange(len(glitches)))):
        worker.glitch(glitches[row], stretch)
        for number, visitors in sorted(guests[first + row].items()):
            worker.site(stretch, glitches[row]["gps"], number, visitors, transients)
    with planned.write(task) as file:
        file.attrs["simulated"] = planned.config.simulated
        for name, table in worker.tables():
            file[name] = table


def hosted_tables(planned: PlannedCampaign) -> list[str]:
    config = planned.config
    safety = config.safety.populations if config.safety.per_population else ()
    injections = (f"injections/{name}" for name in config.banks.names)
    return ["quiet", *injections, *(f"safety/{name}" for name in safety)]


def event_id(table: str, number: int) -> str:
    """Such as quiet-7, injection-30-40-7 or safety-light-7."""
    return f"{table.replace('injections/', 'injection/').replace('/', '-')}-{number}"


def _guests(planned: PlannedCampaign, shard: int) -> dict[int, dict[int, dict[str, Any]]]:
    """For each host and site number, the row of every table that uses the site."""
    guests: dict[int, dict[int, dict[str, Any]]] = defaultdict(lambda: defaultdict(dict))
    for table in hosted_tables(planned):
        for row in planned.site_events(table, shard):
            guests[int(row["host"])][int(row["number"])][table] = row
    return guests


class _Worker:
    def __init__(self, planned: PlannedCampaign) -> None:
        self.config, self.model = planned.config, load_model(planned)
        self.scorer, basis = self.model.scorer, self.model.basis
        id_width = planned.plan["glitches"].dtype["id"].itemsize
        self.types = records.table_types(self.config, id_width, len(basis.robustness))
        # Packed as they come: tuples of Python floats would take ten times the memory.
        self.rows = {name: bytearray() for name in self.types}
        self.sitters: dict[str, list[tuple[float, Event, Frame, Score]]] = defaultdict(list)
        origin = basis.facts["ifo"], basis.facts["simulated"]
        same_data = origin == (self.config.ifo, self.config.simulated)
        self.training = np.array(basis.facts["training_gps"] if same_data else [])
        self.resampled = basis.robustness and SubspaceSet(
            [learnt.subspace for learnt in basis.robustness],
            basis.rate,
        )

    def add(self, table: str, *values: Any) -> None:
        row = np.zeros(1, self.types[table])
        row[0] = values
        self.rows[table] += row.tobytes()

    def tables(self) -> Iterator[tuple[str, Array]]:
        for kind, sitters in self.sitters.items():
            for merit, event, frame, score in sitters:
                values = portraits.portrait_values(self.scorer, frame, score)
                self.add("portraits", *event, kind.encode(), merit, *values)
        return ((name, np.frombuffer(rows, self.types[name])) for name, rows in self.rows.items())

    def glitch(self, glitch: Any, stretch: Stretch) -> None:
        label = self.config.class_names[glitch["class"]].encode()
        event = Event(glitch["id"], label, b"", float(glitch["gps"]))
        # Made-up times of two simulations may fall close by chance.
        tolerance = 1e-6 if self.config.simulated else 0.999 * self.config.catalog.separation
        if near(np.array([event.gps]), self.training, tolerance)[0]:
            self.add("training", *event)
            return
        with self._skipping("glitch", event):
            frame = condition(stretch, event.gps, self.config)
            scores = self._score_all("glitches", event, frame)
            bank = max(scores, key=lambda name: scores[name].rank["generic"])
            merits = portraits.glitch_merits(scores[bank], glitch["class"] == 0)
            self._consider(merits, event._replace(bank=bank.encode()), frame, scores[bank])
            chosen_class, chosen_bank = self.config.robustness_case
            if glitch["class"] == chosen_class:
                self._robustness(event, frame, scores[chosen_bank])

    def site(
        self,
        stretch: Stretch,
        host: float,
        number: int,
        visitors: dict[str, Any],
        transients: Array,
    ) -> None:
        site: Site | UnusableData
        try:
            site = find_site(stretch, host, number, transients, self.config)
        except UnusableData as reason:
            site = reason
        for table, row in visitors.items():
            kind, _, name = table.partition("/")
            label, bank = (name, "") if kind == "safety" else ("", name)
            gps = site.gps if isinstance(site, Site) else host
            event = Event(event_id(table, number).encode(), label.encode(), bank.encode(), gps)
            with self._skipping(kind.removesuffix("s"), event):
                if not isinstance(site, Site):
                    raise site
                getattr(self, f"_{kind}")(event, site, row)

    @contextmanager
    def _skipping(self, kind: str, event: Event) -> Iterator[None]:
        try:
            yield
        except (UnusableData, FloatingPointError, np.linalg.LinAlgError) as reason:
            self.add("skipped", *event, kind.encode(), str(reason).encode())

    def _score_all(self, table: str, event: Event, frame: Frame) -> dict[str, Score]:
        scores = self.scorer.score(frame, event.gps, self.scorer.banks)
        for bank, score in scores.items():
            self.add(
                table, *event._replace(bank=bank.encode()), *records.score_values(frame, score)
            )
        return scores

    def _quiet(self, event: Event, site: Site, row: Any) -> None:
        self._score_all("quiet", event, site.frame)
        # With template and time chosen blind, each χ² must follow its ideal law.
        name = self.config.banks.names[row["number"] % len(self.scorer.banks)]
        bank, sample = self.scorer.banks[name], site.frame.sample(site.gps) // GRID * GRID
        index = int(row["number"]) // len(self.scorer.banks) % min(bank.size, 4)
        trigger = Trigger.at(site.frame, index, bank.template(index), sample)
        series = self.scorer.subspaces.filter(site.frame, (sample, sample))
        tests = self.scorer.chisq(name, trigger, series, series.peaks(sample, sample))[0].values()
        chisq_r, dof = [reduced(*test) for test in tests], [test[1] for test in tests]
        self.add("calibration", *event._replace(bank=name.encode()), trigger.snr, *chisq_r, *dof)

    def _injections(self, event: Event, site: Site, row: Any) -> None:
        settings, bank = self.config.injections, event.bank.decode()
        signal, snr = signal_at(site, row, settings.approximant, self.config)
        source = (row["number"], snr, *row.tolist()[2:])
        if snr < settings.min_snr:
            self.add("faint", *event, *source)
            return
        frame = site.frame.plus(signal)
        score = self.scorer.score(frame, site.gps, [bank])[bank]
        self.add("injections", *event, *records.score_values(frame, score), *source)
        self._consider(portraits.injection_merits(score), event, frame, score)
        if bank == self.config.robustness_case[1]:
            self._robustness(event, frame, score)

    def _safety(self, event: Event, site: Site, row: Any) -> None:
        approximant = self.config.safety.populations[event.label.decode()].approximant
        signal, snr = signal_at(site, row, approximant, self.config)
        frame = site.frame.plus(signal)
        bank, score = self.scorer.loudest(frame, site.gps)
        values = (*records.score_values(frame, score), row["number"], snr, *row.tolist()[2:])
        self.add("safety", *event._replace(bank=bank.encode()), *values)

    def _robustness(self, event: Event, frame: Frame, score: Score) -> None:
        if not self.resampled:
            return
        reach = self.scorer.settings.vector_window(score.trigger.sample)
        series = self.resampled.filter(frame, reach)
        found = series.project(score.trigger, series.peaks(*reach))
        ranks = [veto_rank(score.rank["power"], reduced(one.chisq, one.dof)) for one in found]
        trained = [event.gps in learnt.training_gps for learnt in self.model.basis.robustness]
        self.add("robustness", *event, np.where(trained, np.nan, ranks), trained)

    def _consider(self, merits: dict[str, float], event: Event, frame: Frame, score: Score) -> None:
        for kind, merit in merits.items():
            sitters = self.sitters[kind]
            sitters.append((merit, event, frame, score))
            sitters.sort(key=lambda sitter: (-sitter[0], sitter[1].id))
            del sitters[portraits.KEPT[kind] :]
