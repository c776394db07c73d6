"""Search one span of time in both detectors, and store the evidence that the slides need."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import h5py
import numpy as np

from campaign.dsp.block import block_span
from campaign.dsp.stretch import HALF_SPAN, Stretch
from campaign.network import candidates, ranges
from campaign.network.candidates import Detector
from campaign.network.injections import INJECTION, recovered
from campaign.network.planned import PlannedNetwork
from campaign.network.records import Anchor, write_anchors
from campaign.network.simulated_mergers import merger_at, merger_times
from campaign.network.snr_series import may_be_rare, snr_series
from campaign.network.triggers import TriggerFinder
from campaign.network.whitened import RATE
from campaign.numerics.arrays import Array
from campaign.progress import Tally
from campaign.scan.injections import Injector
from campaign.scan.planned import blocks_of
from campaign.scan.preparation import Prepared, prepared_blocks
from campaign.scan.reading import block_stretches
from campaign.scan.seconds import Seconds
from campaign.simulation.wave import with_waves
from campaign.workflow.graph import Task


def run(planned: PlannedNetwork, task: Task) -> None:
    config, model, ifos, pairing = planned.config, planned.model, planned.ifos, planned.pairing
    finder = planned.keep("finder", lambda: TriggerFinder(pairing.signals))
    asked = config.scan.injections
    injector = Injector(model, asked, planned.shell, config.seed) if asked.an_hour else None
    blocks = blocks_of(
        planned.shard_time(task, ifos[0]).own | planned.shard_time(task, ifos[1]).own
    )
    readers, unranked = (
        {ifo: _prepared(planned, task, ifo, blocks) for ifo in names}
        for names in (ifos, planned.unranked)
    )
    tables: dict[str, list[Array]] = defaultdict(list, injections=[np.zeros(0, INJECTION)])
    anchors: dict[str, list[Anchor]] = {ifo: [] for ifo in ifos}
    tally, coincident = Tally(len(blocks), "blocks"), Counter[str]()
    with planned.write(task) as file:
        for block, *both in zip(blocks, *readers.values(), strict=True):
            clean = {ifo: parts for ifo, (_, parts, _) in zip(ifos, both, strict=True)}
            found = [
                candidates.search_detector(finder, parts, config.scan.transient_snr, None)
                for parts in clean.values()
            ]
            tables["pairs"].append(candidates.zero_lag(pairing, found))
            tables["alone"].append(candidates.alone(found))
            tables["ranges"].append(ranges.of_block(block, found))
            rare = may_be_rare(np.concatenate([tables["pairs"][-1], tables["alone"][-1]]))
            detectors = dict(zip(ifos, found, strict=True))
            for ifo, reader in unranked.items():
                _, parts, _ = next(reader)
                if len(rare):
                    detectors[ifo] = candidates.search_detector(finder, parts, np.inf, np.zeros(0))
            tables["snr_series"].append(snr_series(pairing.signals, rare, detectors))
            for ifo, own, other, (_, _, seconds) in zip(
                ifos, found, found[::-1], both, strict=True
            ):
                tables[f"{ifo}/triggers"].append(own.triggers)
                tables[f"{ifo}/transients"].append(own.transients)
                tables[f"{ifo}/spans"].append(seconds.spans())
                anchors[ifo] += [one for one in own.anchors if other.is_live(one.trigger["sample"])]
                coincident[ifo] += _write_strain(file, ifo, own, other)
            for added in injector.rounds(block, clean) if injector else ():
                tables["injections"].append(recovered(finder, pairing, clean, added))
            tally.add()
        for ifo, own_anchors in anchors.items():
            write_anchors(file.create_group(f"anchors/{ifo}"), own_anchors)
        for name, rows in tables.items():
            file[f"tables/{name}"] = np.concatenate(rows)
        file.attrs["coincident_seconds"] = coincident[ifos[0]]


def _write_strain(file: h5py.File, ifo: str, own: Detector, other: Detector) -> int:
    """Store a detector's stretches that have coincident time, and return its seconds."""
    total = 0
    for part in own.parts:
        samples = (part.strain.start + np.arange(len(part.strain.live))) * RATE
        if (in_both := part.strain.live & other.is_live(samples)).any():
            part.write(group := file.create_group(f"strain/{ifo}/{samples[0]}"))
            group["coincident"] = in_both
            total += int(in_both.sum())
    return total


def _prepared(
    planned: PlannedNetwork, task: Task, ifo: str, blocks: list[int]
) -> Iterator[tuple[int, list[Prepared], Seconds]]:
    time = planned.shard_time(task, ifo)
    own = sorted(set(blocks).intersection(blocks_of(time.own)))
    return prepared_blocks(planned.model, _stretches(planned, task, ifo, own), blocks, time)


def _stretches(
    planned: PlannedNetwork, task: Task, ifo: str, blocks: list[int]
) -> Iterator[tuple[int, Stretch]]:
    """Yield one detector's strain by block, with the mergers of a simulation in it."""
    config, f_low = planned.config, planned.model.config.conditioning.f_low
    mergers = merger_times(config)
    psds = {name: planned.origin(task, name).psd for name in planned.ifos}
    for block, stretch in block_stretches(config.of(ifo), planned.origin(task, ifo), blocks):
        start, end = block_span(block)
        times = mergers[slice(*mergers.searchsorted([start - HALF_SPAN, end + HALF_SPAN]))]
        waves = [merger_at(gps, config, psds, f_low) for gps in times.tolist()]
        yield block, with_waves(stretch, ifo, waves) if waves else stretch
