"""Combine the shards of two detectors into candidates, their rates, and the sensitive volume."""

import json
import math
from collections import Counter
from collections.abc import Iterator

import h5py
import numpy as np

from campaign.io import storage
from campaign.model.measured import MeasuredBackground
from campaign.network import rating
from campaign.network.background import Background
from campaign.network.candidates import ifos_of
from campaign.network.densities import MergerDensity
from campaign.network.events import is_event
from campaign.network.p_astro import p_astro, weigh
from campaign.network.planned import PlannedNetwork
from campaign.network.ranges import exposures
from campaign.network.records import STATISTICS
from campaign.network.schema import DetectorSummary, NetworkSummary
from campaign.network.tables import write_candidates
from campaign.network.volumes import KindOfTime
from campaign.numerics.arrays import Array
from campaign.odds.combine import rank
from campaign.report.schema import Interval, Provenance
from campaign.report.table import csv_rows
from campaign.scan import tables as scan_tables
from campaign.scan.clusters import Best
from campaign.scan.merging import append, complete_spans, in_parts, shards_to_merge
from campaign.scan.recovery import Recovery
from campaign.scan.schema import PERIODS, SCANNED
from campaign.scan.transients import labelled, labels_of
from campaign.times import SECONDS_PER_DAY
from campaign.workflow.graph import PARTIAL, Task

MOST_KEPT = 10_000  # candidates of each kind, and each detector's false alarms
_BEST_IN_SUMMARY = 10
_FAINT_SNR = 5


def run(planned: PlannedNetwork, task: Task, *, partial: bool = False) -> None:
    whole, missing = shards_to_merge(planned.graph, "slide", partial=partial)
    with planned.write(task, PARTIAL * bool(missing) + task.fingerprint) as file:
        combiner = _Combiner(planned, file, missing)
        combiner.gather(whole)
        combiner.keep_series(whole, combiner.conclude())


class _Combiner:
    """Tables go straight to disk. Only the best rows and the slides stay in memory."""

    def __init__(self, planned: PlannedNetwork, results: h5py.File, missing: list[str]) -> None:
        self.planned, self.results, self.missing = planned, results, missing
        self.folder, self.ifos = planned.graph.folder, planned.ifos
        self.provenance: Provenance = {
            "format_version": storage.FORMAT_VERSION,
            "data": planned.config.data,
            "basis_data": planned.model.basis.data,
            "partial": bool(missing),
        }
        self.window = planned.config.scan.known_mergers.window
        self.mergers = Recovery(planned.known_mergers, planned.known_merger_names, self.window)
        self.best = {name: Best("rank_odds", MOST_KEPT) for name in ("pairs", "alone")}
        least = planned.model.constants.network.least_evidence
        self.lone = {ifo: rating.LoneBackground(ifo, MOST_KEPT, least) for ifo in self.ifos}
        self.labels = {ifo: Counter[str]() for ifo in self.ifos}
        self.injections = Counter[str]()
        self.live, self.background_seconds = 0, 0.0

    def gather(self, shards: list[Task]) -> None:
        path, headings = self.folder / "transients.csv", scan_tables.TRANSIENT_HEADINGS
        with csv_rows(path, headings, self.provenance) as add_transients:
            for shard in shards:
                with self.planned.read(shard.id) as file:
                    self.live += int(file.attrs["coincident_seconds"])
                    self.background_seconds += float(file.attrs["background_seconds"])
                    for name in ("pairs", "alone", "slides", "injections", "ranges"):
                        append(self.results, name, file[name][()])
                    for name, best in self.best.items():
                        best.offer(file[name][()])
                    self.injections.update(map(bytes.decode, file["injections"]["status"]))
                    for side, ifo in enumerate(self.ifos):
                        transients, labels = self._gather_detector(file, side)
                        add_transients(scan_tables.transient_rows(transients, labels, ifo))

    def _gather_detector(self, shard: h5py.File, side: int) -> tuple[Array, Array]:
        """Take one detector's tables, and return its transients and their labels."""
        ifo, pairs = self.ifos[side], shard["pairs"][()]
        triggers, transients = shard[f"{ifo}/triggers"][()], shard[f"{ifo}/transients"][()]
        self.lone[ifo].offer(triggers)
        # What only the network tells from a glitch must not be learnt as one.
        paired = np.zeros(len(pairs), triggers.dtype)
        paired["gps"], paired["snr"] = pairs["times"][:, side], pairs["snrs"][:, side]
        paired["rank_odds"] = pairs["rank_odds"]
        ranked = np.concatenate([triggers, paired])
        labels = labels_of(transients, ranked, self.planned.possible_mergers, self.window)
        self.labels[ifo].update(labels.tolist())
        append(self.results, f"{ifo}/triggers", triggers)
        append(self.results, f"{ifo}/transients", labelled(transients, labels))
        append(self.results, f"{ifo}/spans", shard[f"{ifo}/spans"][()])
        return transients, labels

    def conclude(self) -> Array:
        """Write the candidates and the summary, and return the candidates."""
        seconds, backgrounds = self._account_for_time(), self._backgrounds()
        pairs, alone = (
            rating.as_candidates(best.rows, self.ifos, self.mergers.is_known(best.rows["gps"]))
            for best in self.best.values()
        )
        pairs = rating.rate_pairs(pairs, backgrounds)
        mergers = np.union1d(self.planned.known_mergers, pairs["gps"][pairs["confident"]])
        detectors = {}
        for ifo, lone in self.lone.items():
            background, inclusive = (
                lone.without(times, self.window, seconds[ifo][SCANNED], self.provenance["data"])
                for times in (mergers, mergers[:0])
            )
            rating.rate_alone(alone, background, inclusive)
            detectors[ifo] = self._detector(background, seconds[ifo])
        rows = np.concatenate([pairs, alone])
        rows = rows[np.argsort(-rows["rank_odds"], kind="stable")]
        samples = {"".join(self.ifos): backgrounds["odds"].sample()}
        for ifo, lone in self.lone.items():
            times = self.live, detectors[ifo]["alone_s"]
            samples[ifo] = lone.sample(mergers, self.window, alone["gps"], times)
        rows, faint = np.split(rows, [np.count_nonzero(rows["rank_odds"] > 0)])
        exposure = weigh(rows, self._merger_density(), samples, self._thresholds())
        rows["p_astro"], count = p_astro(rows["density_ratio"], exposure)
        self.mergers.offer(np.concatenate([rows, faint]))
        self.results["candidates"] = rows
        path, templates = self.folder / "candidates.csv", self.planned.templates
        write_candidates(path, rows, self.ifos, templates, self.mergers.name_at, self.provenance)
        summary = self._summary(rows, backgrounds, detectors, (count, exposure))
        storage.write_text(self.folder / "summary.json", json.dumps(summary, indent=1))
        return rows

    def keep_series(self, shards: list[Task], candidates: Array) -> None:
        """Copy the SNR series of the candidates that get a coinc.xml."""
        wanted = candidates["gps"][is_event(candidates)]
        for shard in shards:
            with self.planned.read(shard.id) as file:
                rows = file["snr_series"][()]
                append(self.results, "snr_series", rows[np.isin(rows["gps"], wanted)])

    def _merger_density(self) -> MergerDensity:
        """Return the mergers' density. Injections without faint ones would misjudge it."""
        has_faint = self.planned.config.scan.injections.snr[0] <= _FAINT_SNR
        injections = in_parts(self.results["injections"]) if has_faint else []
        return MergerDensity(exposures(self.results["ranges"][()], self.ifos), injections)

    def _thresholds(self) -> dict[str, float]:
        """Return the rank above which all candidates are kept, for each kind of time."""
        pairs, alone = (
            max(float(best.rows["rank_odds"][-1]), 0) if best.offered > best.most else 0
            for best in self.best.values()
        )
        return {"".join(self.ifos): pairs, **dict.fromkeys(self.ifos, alone)}

    def _backgrounds(self) -> dict[str, Background]:
        """Return each statistic's, without the known mergers of the coincident time."""
        slides, known = self.results["slides"][()], self.planned.known_mergers
        for ifo in self.ifos:
            spans = self.results[f"{ifo}/spans"][()]
            edges = spans[spans["status"] == SCANNED.encode()][["start", "end"]].tolist()
            known = known[np.searchsorted(np.ravel(edges), known, "right") % 2 == 1]
        backgrounds = {}
        for name in STATISTICS:
            background = Background(slides, name, self.background_seconds, self.live, self.window)
            background.remove(known)
            backgrounds[name] = background
        return backgrounds

    def _summary(
        self,
        rows: Array,
        backgrounds: dict[str, Background],
        detectors: dict[str, DetectorSummary],
        inferred: tuple[Interval, float],
    ) -> NetworkSummary:
        both, rates = self._kind_of_time("".join(self.ifos), self.live, "pairs"), {}
        for name, background in backgrounds.items():
            thresholds = {
                period: background.threshold(length) for period, length in PERIODS.items()
            }
            rates[name] = both.at_rates(name, thresholds)
            self.results[f"background/{name}"] = background.curve()
        # Noise gives odds of N at most once in N windows, whatever the templates.
        windows = self.planned.model.windows
        bound = rank(math.log(SECONDS_PER_DAY / (windows.before + windows.after)))
        found_above = rates["odds"]["day"]["threshold"] or bound
        spans = [own for ifo in self.ifos if len(own := self.results[f"{ifo}/spans"][()])]
        return {
            **self.provenance,
            "ifo": list(self.ifos),
            "missing_shards": self.missing,
            "live_time_s": self.live,
            "background_time_s": backgrounds["odds"].seconds,
            "detectors": detectors,
            "candidates": len(rows),
            "confident": int(rows["confident"].sum()),
            "merger_count": inferred[0],
            "exposure_gpc3_yr": inferred[1],
            "injections": dict(self.injections.most_common()),
            "population": self.planned.population,
            "best": list(map(rating.describe, rows[:_BEST_IN_SUMMARY])),
            "best_new": list(map(rating.describe, rows[~rows["known_merger"]][:_BEST_IN_SUMMARY])),
            "mergers": self.mergers.outcomes(spans, rating.describe, found_above),
            "found_above": found_above,
            "rates": rates,
            "notes": self.planned.graph.facts["notes"],
        }

    def _detector(self, background: MeasuredBackground, seconds: Counter[str]) -> DetectorSummary:
        ifo, live = background.ifo, background.seconds
        thresholds = {
            name: background.threshold("odds", length) for name, length in PERIODS.items()
        }
        return {
            "ifo": ifo,
            "requested_s": seconds.total(),
            "live_time_s": live,
            "alone_s": live - self.live,
            "skipped_s": {status: n for status, n in seconds.most_common() if status != SCANNED},
            "transients": dict(sorted(self.labels[ifo].items())),
            "rates": self._kind_of_time(ifo, live - self.live, "alone").at_rates(
                "odds", thresholds
            ),
        }

    def _kind_of_time(self, ifos: str, seconds: int, table: str) -> KindOfTime:
        def candidates() -> Iterator[Array]:
            for rows in in_parts(self.results[table]):
                yield rows[(ifos_of(rows, self.ifos) == ifos) & ~self.mergers.is_known(rows["gps"])]

        shell = self.planned.shell.volume if self.injections else 0
        return KindOfTime(
            ifos, seconds, candidates, lambda: in_parts(self.results["injections"]), shell
        )

    def _account_for_time(self) -> dict[str, Counter[str]]:
        """Write spans.csv, and return each detector's seconds by status."""
        planned, seconds = self.planned, {}
        lost = [planned.graph.tasks[name] for name in self.missing]
        path, headings = self.folder / "spans.csv", (*scan_tables.SPAN_HEADINGS, "ifo")
        with csv_rows(path, headings, self.provenance) as add:
            for ifo in self.ifos:
                name = f"{ifo}/spans"
                undone = [part for task in lost for part in planned.shard_time(task, ifo).own]
                seconds[ifo] = complete_spans(self.results, name, planned.segments(ifo), undone)
                add((*row, ifo) for row in scan_tables.span_rows(self.results[name][()]))
        return seconds
