"""Scan one span of time, a block after another."""

from collections import defaultdict
from itertools import groupby

import numpy as np
from igwn_segments import segment, segmentlist

from campaign.dsp.block import BLOCK_SECONDS
from campaign.dsp.stretch import Stretch
from campaign.io.selection import near
from campaign.numerics.arrays import Array
from campaign.progress import Tally
from campaign.report.pictures import picture
from campaign.scan.clusters import Best, is_peak
from campaign.scan.injections import Injector
from campaign.scan.planned import PlannedScan, blocks_of, segments_near
from campaign.scan.reading import block_stretches
from campaign.scan.scanner import Scanner
from campaign.scan.seconds import Seconds
from campaign.workflow import seals
from campaign.workflow.graph import Task

PICTURES = 6  # of the best new candidates, and as many of known mergers


def run(planned: PlannedScan, task: Task) -> None:
    scanner = Scanner(planned.model, planned.statistics, planned.config.scan)
    own = planned.shard_segments(task)
    nearby = segments_near(planned.segments, planned.config, int(task.name))
    injects = planned.config.scan.injections.an_hour
    injector = Injector(scanner, planned.shell, planned.config.seed) if injects else None
    blocks = blocks_of(own)
    accounts = {block: Seconds(own & _span_of(block)) for block in blocks}
    tables: dict[str, list[Array]] = defaultdict(list)
    for name, empty in scanner.nothing._asdict().items():
        tables[name].append(empty)
    # Only the choice of pictures depends on the known mergers, so a new list needs no new scan.
    mergers, window = planned.known_mergers, planned.config.scan.known_mergers.window
    of_new, of_known = Best("rank_odds", PICTURES), Best("rank_odds", PICTURES)
    tally = Tally(len(blocks), "blocks")
    for block, pieces in groupby(block_stretches(planned, task, blocks), lambda piece: piece[0]):
        for _, stretch in pieces:
            found = scanner.scan(stretch, nearby, accounts[block])
            for name, rows in found._asdict().items():
                tables[name].append(rows)
            candidates = found.triggers[is_peak(found.triggers["gps"], found.triggers["rank_odds"])]
            known = near(candidates["gps"], mergers, window) > 0
            _offer_pictures(of_new, scanner, stretch, candidates[~known])
            _offer_pictures(of_known, scanner, stretch, candidates[known])
            if injector:
                tables["injections"].append(injector.inject(block, stretch, accounts[block]))
        tally.add()
    tables["spans"] = [account.spans() for account in accounts.values()]
    with seals.write_hdf5(planned.graph.paths(task)[0], task.fingerprint) as file:
        for name, parts in tables.items():
            file[name] = np.concatenate(parts)
        if pictures := [best.rows for best in (of_new, of_known) if len(best.rows)]:
            file["pictures"] = np.concatenate(pictures)


def _span_of(block: int) -> segmentlist:
    return segmentlist([segment(block * BLOCK_SECONDS, (block + 1) * BLOCK_SECONDS)])


def _offer_pictures(best: Best, scanner: Scanner, stretch: Stretch, candidates: Array) -> None:
    """Draw up the stretch's candidates that are among the shard's best so far."""
    for candidate in candidates[np.argsort(-candidates["rank_odds"])]:
        if len(best.rows) == best.most and candidate["rank_odds"] <= best.rows["rank_odds"][-1]:
            return
        gps = float(candidate["gps"])
        conditioned = scanner.conditioner(stretch)(gps)
        row = picture(scanner.model, conditioned, scanner.model.scorer.loudest(conditioned, gps)[1])
        columns = np.dtype([("gps", float), ("rank_odds", "f4"), ("picture", row.dtype)])
        best.offer(np.array([(gps, candidate["rank_odds"], row)], columns))
