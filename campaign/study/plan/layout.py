"""The plan's tables: glitches, injections, and which shard holds each.

No GWOSC file's glitches are split between shards, so that each file is opened once.
"""

from dataclasses import dataclass
from functools import cache
from math import ceil
from pathlib import Path

import numpy as np

from campaign.config.schema import Config
from campaign.dsp.stretch import span_around
from campaign.io.fetching.volumes import size_mb
from campaign.io.selection import near
from campaign.io.strain.archive import GWOSC_FILE_SECONDS, FileIndex, StrainFile
from campaign.numerics.arrays import Array
from campaign.seeds import generator
from campaign.signals import population, weighted
from campaign.simulation.glitch_model import PARAMETERS, GlitchModel
from campaign.study.noise_floor import DRAWS_PER_PSD
from campaign.study.plan.inputs import Inputs
from campaign.study.records import text_type
from campaign.study.sizes import usual_shards

_SAME_TRANSIENT = 0.25
_CROWDED = 2.0


@dataclass(frozen=True)
class Layout:
    """Shard ``k`` holds ``glitches[bounds[k]:bounds[k + 1]]`` and the sites beside them.

    A site is a quiet time beside a glitch. Row ``number`` of every table in ``site_events`` uses
    site ``number``, so that they share its conditioning. Their column ``host`` is the row of the
    glitch, and they are sorted by it.
    """

    glitches: Array
    bounds: Array
    site_events: dict[str, Array]
    removed: Array


def lay_out(config: Config, inputs: Inputs) -> Layout:
    glitches = glitch_table(config, inputs)
    sources = {"quiet": np.zeros(config.quiet_times, [])}
    for name, masses in zip(config.banks.names, config.banks.mass_bins, strict=True):
        kind, settings = population.injected_sources(config, masses), config.injections
        rng = generator(config.seed, "injections", name)
        sources[f"injections/{name}"] = (
            weighted.draw(kind, settings.per_bin, settings.snr_range, rng)
            if settings.snr_range
            else population.astrophysical(kind, settings, inputs.shell, rng)
        )
    for name, given in config.safety.populations.items() if config.safety.per_population else ():
        sources[f"safety/{name}"] = population.at_chosen_snr(
            population.Sources(given.masses, given.spins, given.precessing),
            config.safety.per_population,
            config.safety.snr,
            generator(config.seed, "safety", name),
        )
    if config.noise_draws:  # each group takes its band from a glitch's strain
        sources["noise"] = np.zeros(ceil(config.noise_draws / DRAWS_PER_PSD), [])
    if config.unlisted_count:  # likewise
        sources["unlisted"] = np.zeros(config.unlisted_count, [])
    order = generator(config.seed, "hosts").permutation(len(glitches))
    site_events = {name: _beside_glitches(table, order) for name, table in sources.items()}
    bounds = shard_bounds(config, glitches["gps"], inputs.files)
    return Layout(glitches, bounds, site_events, _removed(inputs))


def glitch_table(config: Config, inputs: Inputs) -> Array:
    chosen = inputs.selection.glitches
    ids = [
        (name or f"{config.ifo}-{gps:.3f}").encode()
        for name, gps in zip(chosen.id, chosen.time, strict=True)
    ]
    columns = [
        ("id", text_type(ids)),
        ("class", "i2"),
        ("gps", float),
        ("candidate", bool),  # for training
        ("crowded", bool),
        ("simulation", float, len(PARAMETERS)),
    ]
    table = np.zeros(len(chosen), columns)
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
        fits = config.simulation.fits
        model = GlitchModel(Path(fits) if fits else None, config.simulation.min_snr)
        table["simulation"] = [
            model.draw(label, generator(config.seed, "glitch", name.decode()))
            for label, name in zip(chosen.label, ids, strict=True)
        ]
    return table


def shard_bounds(config: Config, times: Array, files: list[StrainFile]) -> Array:
    """Split the glitches evenly. No GWOSC file is split between shards, so each is opened once."""
    shards = config.shards or usual_shards(config, len(times))
    bounds = np.linspace(0, len(times), shards + 1).round().astype(int)
    if config.strain.source == "gwosc":
        numbers = times // GWOSC_FILE_SECONDS
        inner = bounds[bounds < len(times)]
        bounds = np.append(numbers.searchsorted(numbers[inner]), len(times))
    # A job may be handed all its files at once. Those that it fetches itself come one by one.
    handed = [f for f in files if not (f.on_http or f.location.startswith("/cvmfs/"))]
    if handed and (limit := config.strain.max_gb_per_shard):
        bounds = np.append(bounds, _further_bounds(times, bounds, FileIndex(handed), 1000 * limit))
    return np.unique(bounds).astype(int)


def _further_bounds(times: Array, bounds: Array, index: FileIndex, limit_mb: float) -> list[int]:
    """Begin a new shard wherever a glitch's files would take the last one over the limit."""
    size, firsts = cache(size_mb), set(bounds.tolist())
    held: set[StrainFile] = set()
    further = []
    for row, gps in enumerate(times.tolist()):
        own = set(index.overlapping(*span_around(gps)))
        if row in firsts:
            held = set()
        elif held and own - held and sum(map(size, held | own)) > limit_mb:
            held = set()
            further.append(row)
        held |= own
    return further


def _beside_glitches(sources: Array, order: Array) -> Array:
    names = sources.dtype.names or ()
    table = np.zeros(len(sources), [("host", int), ("number", int), *((n, float) for n in names)])
    table["number"] = np.arange(len(sources))
    table["host"] = order[table["number"] % len(order)]
    for name in names:
        table[name] = sources[name]
    return table[np.argsort(table["host"], kind="stable")]


def _removed(inputs: Inputs) -> Array:
    removed = inputs.selection.removed
    texts = {
        "id": [name.encode() for rows in removed.values() for name in rows.id],
        "label": [label.encode() for rows in removed.values() for label in rows.label],
        "reason": [reason.encode() for reason, rows in removed.items() for _ in rows.id],
    }
    types = {name: text_type(values) for name, values in texts.items()}
    columns = [(name, types.get(name, float)) for name in ("id", "label", "gps", "reason")]
    table = np.zeros(len(texts["id"]), columns)
    table["gps"] = np.concatenate([rows.time for rows in removed.values()])
    for name, values in texts.items():
        table[name] = values
    return table
