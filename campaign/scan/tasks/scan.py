"""Scan one span of time, a block after another."""

from collections import defaultdict

import numpy as np

from campaign.io.selection import near
from campaign.model.model import Model
from campaign.numerics.arrays import Array
from campaign.progress import Tally
from campaign.report.pictures import picture
from campaign.scan import injections
from campaign.scan.clusters import CLUSTER_SECONDS, Best, is_peak
from campaign.scan.injections import Injection, Injector
from campaign.scan.planned import PlannedScan, blocks_of
from campaign.scan.preparation import Prepared, prepared_blocks
from campaign.scan.reading import block_stretches
from campaign.scan.scanner import Scanner
from campaign.scan.schema import STATUS
from campaign.workflow import seals
from campaign.workflow.graph import Task

PICTURES = 6  # of the best new candidates, and as many of known mergers


def run(planned: PlannedScan, task: Task) -> None:
    config, model = planned.config, planned.model
    scanner = Scanner(model, planned.statistics, config.scan)
    asked = config.scan.injections
    injector = Injector(model, asked, planned.shell, config.seed) if asked.an_hour else None
    tables: dict[str, list[Array]] = defaultdict(list)
    for name, empty in scanner.nothing._asdict().items():
        tables[name].append(empty)
    # Only the choice of pictures depends on the known mergers, so a new list needs no new scan.
    mergers, window = planned.known_mergers, config.scan.known_mergers.window
    of_new, of_known = Best("rank_odds", PICTURES), Best("rank_odds", PICTURES)
    time = planned.shard_time(task)
    blocks = blocks_of(time.own)
    stretches = block_stretches(config, planned.origin(task), blocks)
    tally = Tally(len(blocks), "blocks")
    for block, parts, seconds in prepared_blocks(model, stretches, blocks, time):
        for part in parts:
            found = scanner.scan(part)
            for name, rows in found._asdict().items():
                tables[name].append(rows)
            candidates = found.triggers[is_peak(found.triggers["gps"], found.triggers["rank_odds"])]
            known = near(candidates["gps"], mergers, window) > 0
            _offer_pictures(of_new, model, part, candidates[~known])
            _offer_pictures(of_known, model, part, candidates[known])
        if injector:
            tables["injections"].append(_recovered(scanner, [], []))
            for added in injector.rounds(block, {config.ifo: parts}):
                again = injections.injected(parts, config.ifo, added)
                tables["injections"].append(_recovered(scanner, again, added))
        tables["spans"].append(seconds.spans())
        tally.add()
    with seals.write_hdf5(planned.graph.paths(task)[0], task.fingerprint) as file:
        for name, rows in tables.items():
            file[name] = np.concatenate(rows)
        if pictures := [best.rows for best in (of_new, of_known) if len(best.rows)]:
            file["pictures"] = np.concatenate(pictures)


def _recovered(scanner: Scanner, parts: list[Prepared], added: list[Injection]) -> Array:
    """Return a row for each injection. One that is not found has ranks of −∞, and says why."""
    times = injections.times_of(added)
    found = [scanner.nothing.triggers, *(scanner.triggers(part, times) for part in parts)]
    triggers = np.concatenate(found)
    ranks = [name for name in triggers.dtype.names or () if name.startswith("rank_")]
    rows = []
    for gps, one in zip(times.tolist(), added, strict=True):
        if (best := injections.best_near(triggers, gps)) is not None:
            status, values = injections.FOUND, best[["snr", *ranks]].tolist()
        else:
            status, values = _why_lost(gps, triggers, parts), (np.nan, *[-np.inf] * len(ranks))
        rows.append((gps, status.encode(), *one.parameters, *values))
    numbers = [(name, "f4") for name in (*injections.PARAMETERS, "snr", *ranks)]
    return np.array(rows, [("gps", float), ("status", STATUS), *numbers])


def _why_lost(gps: float, triggers: Array, parts: list[Prepared]) -> str:
    if not any(part.is_live(gps) for part in parts):
        return "it made its second unusable"
    is_beside = (np.abs(triggers["gps"] - gps) < CLUSTER_SECONDS / 2).any()
    return "a louder trigger lies beside it" if is_beside else injections.NO_TRIGGER


def _offer_pictures(best: Best, model: Model, part: Prepared, candidates: Array) -> None:
    """Draw up the stretch's candidates that are among the shard's best so far."""
    for candidate in candidates[np.argsort(-candidates["rank_odds"])]:
        if len(best.rows) == best.most and candidate["rank_odds"] <= best.rows["rank_odds"][-1]:
            return
        gps = float(candidate["gps"])
        conditioned = part.segment_at(gps)
        row = picture(model, conditioned, model.scorer.loudest(conditioned, gps)[1])
        columns = np.dtype([("gps", float), ("rank_odds", "f4"), ("picture", row.dtype)])
        best.offer(np.array([(gps, candidate["rank_odds"], row)], columns))
