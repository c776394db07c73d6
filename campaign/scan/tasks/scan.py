"""Scan one span of time, a block after another."""

from collections import defaultdict
from itertools import groupby

import numpy as np
from igwn_segments import segment, segmentlist

from campaign.dsp.block import BLOCK_SECONDS
from campaign.dsp.stretch import Stretch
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

PICTURES = 6  # of the best candidates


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
    pictures, tally = Best("rank_odds", PICTURES), Tally(len(blocks), "blocks")
    for block, pieces in groupby(block_stretches(planned, task, blocks), lambda piece: piece[0]):
        for _, stretch in pieces:
            found = scanner.scan(stretch, nearby, accounts[block])
            for name, rows in found._asdict().items():
                tables[name].append(rows)
            _offer_pictures(pictures, scanner, stretch, found.triggers)
            if injector:
                tables["injections"].append(injector.inject(block, stretch, accounts[block]))
        tally.add()
    tables["spans"] = [account.spans() for account in accounts.values()]
    with seals.write_hdf5(planned.graph.paths(task)[0], task.fingerprint) as file:
        for name, parts in tables.items():
            file[name] = np.concatenate(parts)
        if len(pictures.rows):
            file["pictures"] = pictures.rows


def _span_of(block: int) -> segmentlist:
    return segmentlist([segment(block * BLOCK_SECONDS, (block + 1) * BLOCK_SECONDS)])


def _offer_pictures(best: Best, scanner: Scanner, stretch: Stretch, triggers: Array) -> None:
    """Draw up the stretch's candidates that are among the shard's best so far."""
    candidates = triggers[is_peak(triggers["gps"], triggers["rank_odds"])]
    for candidate in candidates[np.argsort(-candidates["rank_odds"])]:
        if len(best.rows) == best.most and candidate["rank_odds"] <= best.rows["rank_odds"][-1]:
            return
        gps = float(candidate["gps"])
        conditioned = scanner.conditioner(stretch)(gps)
        row = picture(scanner.model, conditioned, scanner.model.scorer.loudest(conditioned, gps)[1])
        columns = np.dtype([("gps", float), ("rank_odds", "f4"), ("picture", row.dtype)])
        best.offer(np.array([(gps, candidate["rank_odds"], row)], columns))
