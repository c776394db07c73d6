"""The plan's tables: glitches, injections, and which shard holds each."""

from dataclasses import dataclass
from math import ceil
from pathlib import Path

import numpy as np

from campaign.catalogs.selection import near
from campaign.config.schema import Config
from campaign.config.studies import Population
from campaign.filtering.frame import Array
from campaign.seeds import generator
from campaign.sources import population
from campaign.tasks.plan.inputs import Inputs
from campaign.tasks.records import text_type

_GWOSC_FILE_SECONDS = 4096
_SAME_TRANSIENT = 0.25
_CROWDED = 2.0


@dataclass(frozen=True)
class Layout:
    """Shard ``k`` holds ``glitches[bounds[k]:bounds[k + 1]]`` and all that these host.

    A site is a quiet time beside a glitch, its host. Row ``number`` of every table in ``hosted``
    uses site ``number``, so that they share its conditioning. Those tables are in host order.
    """

    glitches: Array
    bounds: Array
    hosted: dict[str, Array]
    removed: Array
    volume: float


def lay_out(config: Config, inputs: Inputs) -> Layout:
    glitches = glitch_table(config, inputs)
    shell = population.Shell(config.injections.distance_mpc)
    sources = {"quiet": np.zeros(config.quiet_times, [])}
    for name, masses in zip(config.banks.names, config.banks.mass_bins, strict=True):
        sources[f"injections/{name}"] = population.astrophysical(
            Population(masses=masses, spins=config.banks.spins),
            config.injections,
            shell,
            generator(config.seed, "injections", name),
        )
    for name, kind in config.safety.populations.items() if config.safety.per_population else ():
        sources[f"safety/{name}"] = population.at_chosen_snr(
            kind, config.safety.per_population, config.safety.snr,
            generator(config.seed, "safety", name),
        )  # fmt: skip
    hosts = generator(config.seed, "hosts").permutation(len(glitches))
    hosted = {name: _with_hosts(table, hosts) for name, table in sources.items()}
    bounds = shard_bounds(config, glitches["gps"])
    return Layout(glitches, bounds, hosted, _removed(inputs), shell.volume)


def glitch_table(config: Config, inputs: Inputs) -> Array:
    chosen = inputs.selection.glitches
    ids = [
        (name or f"{config.ifo}-{gps:.3f}").encode()
        for name, gps in zip(chosen.id, chosen.time, strict=True)
    ]
    table = np.zeros(len(chosen), [
        ("id", text_type(ids)), ("class", "i2"), ("gps", float), ("candidate", bool),
        ("crowded", bool), ("simulation", float, 5),
    ])  # fmt: skip
    table["id"], table["gps"] = ids, chosen.time
    pool = (
        0 if config.basis.path else ceil(config.basis.training_size * config.basis.pool_factor) + 10
    )
    for number, label in enumerate(config.catalog.classes):
        members = np.flatnonzero(chosen.label == label)
        table["class"][members] = number
        table["candidate"][members[:pool]] = True
    neighbours = [
        near(chosen.time, inputs.transients, reach) for reach in (_SAME_TRANSIENT, _CROWDED)
    ]
    table["crowded"] = neighbours[1] > neighbours[0]
    if config.simulated:
        from campaign.simulation.glitch_model import GlitchModel

        model = GlitchModel(Path(config.simulation.fits) if config.simulation.fits else None)
        table["simulation"] = [
            model.draw(label, generator(config.seed, "glitch", name.decode()))
            for label, name in zip(chosen.label, ids, strict=True)
        ]
    return table


def shard_bounds(config: Config, times: Array) -> Array:
    """Consecutive glitches in near-equal numbers. No GWOSC file is split between two shards."""
    bounds = np.linspace(0, len(times), config.shards + 1).round().astype(int)
    if config.strain.source == "gwosc":
        files = times // _GWOSC_FILE_SECONDS
        inner = bounds[bounds < len(times)]
        bounds = np.append(files.searchsorted(files[inner]), len(times))
    return np.unique(bounds)


def _with_hosts(sources: Array, hosts: Array) -> Array:
    names = sources.dtype.names or ()
    table = np.zeros(len(sources), [("host", int), ("number", int), *((n, float) for n in names)])
    table["number"] = np.arange(len(sources))
    table["host"] = hosts[table["number"] % len(hosts)]
    for name in names:
        table[name] = sources[name]
    return table[np.argsort(table["host"], kind="stable")]


def _removed(inputs: Inputs) -> Array:
    rows = [
        (name.encode(), label.encode(), gps, reason.encode())
        for reason, gone in inputs.selection.removed.items()
        for name, label, gps in zip(gone.id, gone.label, gone.time, strict=True)
    ]
    ids, labels, reasons = (text_type(row[column] for row in rows) for column in (0, 1, 3))
    return np.array(rows, [("id", ids), ("label", labels), ("gps", float), ("reason", reasons)])
