"""Merge a scan's shards into candidates, transients and a background, three shards at a time."""

import functools
import json
from collections import Counter
from collections.abc import Iterator

import h5py
import numpy as np

from campaign.io import storage
from campaign.model.measured import FalseAlarms, GaussianFloor, MeasuredBackground
from campaign.model.model_file import write_model
from campaign.numerics.arrays import Array
from campaign.report.schema import Provenance
from campaign.report.table import csv_rows
from campaign.scan import rates as scan_rates
from campaign.scan import tables as scan_tables
from campaign.scan.clusters import CLUSTER_SECONDS, Best, is_peak
from campaign.scan.merging import append, complete_spans, in_parts, shards_to_merge
from campaign.scan.planned import PlannedScan
from campaign.scan.recovery import Recovery, found_threshold
from campaign.scan.schema import SCANNED, ScanSummary
from campaign.scan.tasks.scan import PICTURES
from campaign.scan.transients import labelled, labels_of
from campaign.workflow import seals
from campaign.workflow.graph import PARTIAL, Task
from campaign.workflow.state import require_done

MOST_KEPT = 10_000  # candidates, and false alarms of each statistic
_BEST_IN_SUMMARY = 10
Tables = dict[str, Array]


def run(planned: PlannedScan, task: Task, *, partial: bool = False) -> None:
    graph = planned.graph
    whole, missing = shards_to_merge(graph, "scan", partial=partial)
    require_done(graph, [graph.tasks["floor"]])
    mark = PARTIAL * bool(missing) + task.fingerprint
    results, *companions = graph.paths(task)
    with seals.write_hdf5(results, mark, companions) as file:
        merger = _Merger(planned, file, missing)
        merger.gather(whole)
        merger.conclude(mark)


class _Merger:
    """Tables go straight to disk, and only the best rows stay in memory."""

    def __init__(self, planned: PlannedScan, results: h5py.File, missing: list[str]) -> None:
        self.planned, self.results, self.missing = planned, results, missing
        self.folder, self.config = planned.graph.folder, planned.config
        self.provenance: Provenance = {
            "format_version": storage.FORMAT_VERSION,
            "data": self.config.data,
            "basis_data": planned.model.basis.data,
            "partial": bool(missing),
        }
        self.window = self.config.scan.known_mergers.window
        self.mergers = Recovery(planned.known_mergers, planned.known_merger_names, self.window)
        self.candidates = Best("rank_odds", MOST_KEPT)
        self.best_new = Best("rank_odds", _BEST_IN_SUMMARY)
        self.pictures = {known: Best("rank_odds", PICTURES) for known in (False, True)}
        self.alarms = {one.name: Best(f"rank_{one.name}", MOST_KEPT) for one in planned.statistics}
        self.labels, self.injections = Counter[str](), Counter[str]()

    def gather(self, shards: list[Task]) -> None:
        path, headings = self.folder / "transients.csv", scan_tables.TRANSIENT_HEADINGS
        with csv_rows(path, headings, self.provenance) as add_transients:
            for tables, before, after in _with_neighbours(self._read(shard) for shard in shards):
                triggers = np.concatenate([before, tables["triggers"], after])
                own = slice(len(before), len(triggers) - len(after))
                self._cluster(triggers, own)
                transients = tables.pop("transients")
                labels = labels_of(transients, triggers, self.planned.possible_mergers, self.window)
                add_transients(scan_tables.transient_rows(transients, labels, self.config.ifo))
                self.labels.update(labels.tolist())
                append(self.results, "transients", labelled(transients, labels))
                if (pictures := tables.pop("pictures", None)) is not None:
                    for known, best in self.pictures.items():
                        best.offer(pictures[self.mergers.is_known(pictures["gps"]) == known])
                if "injections" in tables:
                    self.injections.update(s.decode() for s in tables["injections"]["status"])
                for name, rows in tables.items():
                    append(self.results, name, rows)

    def conclude(self, mark: str) -> None:
        seconds = self._account_for_time()
        live = seconds.pop(SCANNED, 0)
        with seals.read_hdf5(self.folder / "floor.h5") as file:
            self.results["floor"] = (floor := GaussianFloor(file["draws"][()])).draws
        alarms = {name: self._false_alarms(name, floor) for name in self.alarms}
        background = MeasuredBackground(alarms, live, self.config.data, self.config.ifo)
        background.write(self.results)
        with seals.write_hdf5(self.folder / "model.h5", mark) as file:
            write_model(file, self.planned.model)
            background.write(file)
        rows = self.candidates.rows
        known = self.mergers.is_known(rows["gps"])
        self.results["candidates"], self.results["known_mergers"] = rows, rows[known]
        if pictures := [best.rows for best in self.pictures.values() if len(best.rows)]:
            self.results["pictures"] = np.concatenate(pictures)
        path = self.folder / "candidates.csv"
        names = list(map(self.mergers.name_at, rows["gps"].tolist()))
        scan_tables.write_candidates(path, rows, known, names, background, self.provenance)
        rates = scan_rates.rates(background, floor)
        if "injections" in self.results:
            parts = in_parts(self.results["injections"])
            scan_rates.add_volumes(rates, parts, self.planned.shell.volume)
        found_above = found_threshold(rates["odds"]["day"])
        describe = functools.partial(scan_tables.candidate, background=background, known=True)
        summary: ScanSummary = {
            **self.provenance,
            "ifo": self.config.ifo,
            "missing_shards": self.missing,
            "requested_s": live + seconds.total(),
            "live_time_s": live,
            "skipped_s": dict(seconds.most_common()),
            "triggers": len(self.results["triggers"]),
            "candidates": self.candidates.offered,
            "transients": dict(sorted(self.labels.items())),
            "injections": dict(self.injections.most_common()),
            "known_mergers": int(known.sum()),
            "best": [
                scan_tables.candidate(row, background, known=bool(is_known))
                for row, is_known in zip(rows[:_BEST_IN_SUMMARY], known, strict=False)
            ],
            "best_new": [
                scan_tables.candidate(row, background, known=False) for row in self.best_new.rows
            ],
            "mergers": self.mergers.outcomes([self.results["spans"][()]], describe, found_above),
            "found_above": found_above,
            "rates": rates,
            "notes": self.planned.graph.facts["notes"],
        }
        storage.write_text(self.folder / "summary.json", json.dumps(summary, indent=1))

    def _read(self, shard: Task) -> Tables:
        with seals.read_hdf5(self.planned.graph.paths(shard)[0], shard.fingerprint) as file:
            return {name: table[()] for name, table in file.items()}

    def _cluster(self, triggers: Array, own: slice) -> None:
        """Each statistic has its own clusters, as it would in a search of its own."""
        times = triggers["gps"]
        is_candidate, is_known = is_peak(times, triggers["rank_odds"]), self.mergers.is_known(times)
        self.candidates.offer(triggers[own][is_candidate[own]])
        self.best_new.offer(triggers[own][(is_candidate & ~is_known)[own]])
        self.mergers.offer(triggers[own])
        for best in self.alarms.values():
            peak = is_peak(times, np.where(is_known, -np.inf, triggers[best.column])) & ~is_known
            best.offer(triggers[own][peak[own]][best.column].astype([(best.column, "f4")]))

    def _false_alarms(self, name: str, floor: GaussianFloor) -> FalseAlarms:
        best = self.alarms[name]
        ranks = best.rows[best.column]
        complete = floor.complete_above(name)
        return FalseAlarms(
            ranks, max(complete, ranks[-1]) if best.offered > best.most else complete
        )

    def _account_for_time(self) -> Counter[str]:
        """Write spans.csv, and return the seconds by status."""
        planned, tasks = self.planned, self.planned.graph.tasks
        lost = [part for name in self.missing for part in planned.shard_time(tasks[name]).own]
        seconds = complete_spans(self.results, "spans", planned.segments, lost)
        path, headings = self.folder / "spans.csv", scan_tables.SPAN_HEADINGS
        with csv_rows(path, headings, self.provenance) as add:
            add(scan_tables.span_rows(self.results["spans"][()]))
        return seconds


def _with_neighbours(shards: Iterator[Tables]) -> Iterator[tuple[Tables, Array, Array]]:
    """Yield each shard's tables, with the last triggers before it and the first after it."""

    def ends(tables: Tables, side: int) -> Array:
        times = tables["triggers"]["gps"]
        reach = np.abs(times - times[side]) <= CLUSTER_SECONDS if len(times) else slice(0)
        return tables["triggers"][reach]

    current = next(shards)
    before = current["triggers"][:0]
    for following in shards:
        last = ends(current, -1)
        yield current, before, ends(following, 0)
        current, before = following, last
    yield current, before, before[:0]
