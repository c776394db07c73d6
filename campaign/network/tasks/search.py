"""Search one span of time in both detectors, and store the evidence that the slides need."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import h5py
import numpy as np

from campaign.dsp.block import block_span
from campaign.dsp.stretch import HALF_SPAN, Stretch
from campaign.network import candidates
from campaign.network.candidates import Detector
from campaign.network.injections import INJECTION, recovered
from campaign.network.planned import PlannedNetwork
from campaign.network.records import Anchor, write_anchors
from campaign.network.simulated_mergers import merger_at, merger_times
from campaign.network.triggers import TriggerFinder
from campaign.network.whitened import RATE
from campaign.numerics.arrays import Array
from campaign.progress import Tally
from campaign.scan.injections import Injector
from campaign.scan.planned import blocks_of
from campaign.scan.preparation import prepared_blocks
from campaign.scan.reading import block_stretches
from campaign.simulation.wave import with_waves
from campaign.workflow.graph import Task


def run(planned: PlannedNetwork, task: Task) -> None:
    config, model, ifos, pairing = planned.config, planned.model, planned.ifos, planned.pairing
    finder = planned.keep("finder", lambda: TriggerFinder(pairing.signals))
    asked = config.scan.injections
    injector = Injector(model, asked, planned.shell, config.seed) if asked.an_hour else None
    times = {ifo: planned.shard_time(task, ifo) for ifo in ifos}
    blocks = blocks_of(times[ifos[0]].own | times[ifos[1]].own)
    readers = [
        prepared_blocks(model, _stretches(planned, task, ifo), blocks, times[ifo]) for ifo in ifos
    ]
    tables: dict[str, list[Array]] = defaultdict(list, injections=[np.zeros(0, INJECTION)])
    anchors: dict[str, list[Anchor]] = {ifo: [] for ifo in ifos}
    tally, coincident = Tally(len(blocks), "blocks"), Counter[str]()
    with planned.write(task) as file:
        for block, *both in zip(blocks, *readers, strict=True):
            clean = {ifo: parts for ifo, (_, parts, _) in zip(ifos, both, strict=True)}
            found = [
                candidates.search_detector(finder, parts, config.scan.transient_snr, None)
                for parts in clean.values()
            ]
            tables["pairs"].append(candidates.zero_lag(pairing, found))
            tables["alone"].append(candidates.alone(found))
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


def _stretches(planned: PlannedNetwork, task: Task, ifo: str) -> Iterator[tuple[int, Stretch]]:
    """Yield one detector's strain by block, with the mergers of a simulation in it."""
    config, f_low = planned.config, planned.model.config.conditioning.f_low
    blocks, mergers = blocks_of(planned.shard_time(task, ifo).own), merger_times(config)
    psds = {name: planned.origin(task, name).psd for name in planned.ifos}
    for block, stretch in block_stretches(config.of(ifo), planned.origin(task, ifo), blocks):
        start, end = block_span(block)
        times = mergers[slice(*mergers.searchsorted([start - HALF_SPAN, end + HALF_SPAN]))]
        waves = [merger_at(gps, config, psds, f_low) for gps in times.tolist()]
        yield block, with_waves(stretch, ifo, waves) if waves else stretch
