"""Read back what a campaign's tasks wrote: its model, and the strain around its glitches."""

import json
from collections.abc import Iterator
from pathlib import Path

from campaign.dsp.stretch import Stretch
from campaign.errors import CampaignError
from campaign.io import migrations
from campaign.io.bank_files import read_bank
from campaign.model.basis import Basis, read_basis
from campaign.model.glitch_rate import log_glitches_a_day
from campaign.model.model import Model
from campaign.model.model_file import holds_model, read_model
from campaign.model.own_statistics import OwnCode
from campaign.model.priors import read_signal_prior
from campaign.numerics.arrays import Array
from campaign.odds.constants import USUAL, from_stored
from campaign.odds.signals import SignalPrior
from campaign.study.planned import PlannedCampaign, open_planned
from campaign.study.sources import strain_source
from campaign.study.staged import read_stretch
from campaign.workflow import seals
from campaign.workflow.graph import Graph, numbered
from campaign.workflow.kinds import SCAN
from campaign.workflow.state import require_done

_loaded: dict[str, Model] = {}


def open_model(path: Path) -> Model:
    """From a campaign's folder, or from a model.h5."""
    if path.is_file():
        return read_model_file(path)
    if path.suffix == ".h5" and not path.exists():
        raise CampaignError(f"there is no model at {path}")
    graph = Graph.load(path)
    if graph.kind == SCAN:
        require_done(graph, [graph.tasks["merge"]], "Run the scan first.")
        return read_model_file(path / "model.h5")
    with open_planned(graph) as planned:
        learnt = [graph.tasks["basis"], *graph.of_kind("bank")]
        require_done(graph, learnt, "Run the campaign first.")
        return load_model(planned)


def read_model_file(path: Path) -> Model:
    with seals.read_hdf5(path) as file:
        if seals.read_seal(path) is None:
            raise CampaignError(f"{path} is damaged or was altered: its checksum does not match")
        if not holds_model(file):
            raise CampaignError(
                f"{path} is not a model. Give a campaign's folder, or its model.h5."
            )
        model = read_model(file)
    model.config.conditioning.choose_numerics()
    return model


def load_model(planned: PlannedCampaign) -> Model:
    """The last model is kept, so that a worker builds it once for all its shards."""
    graph, config = planned.graph, planned.config
    key = graph.tasks["plan"].fingerprint
    if key not in _loaded:
        templates, priors = load_templates(planned), load_signal_priors(planned)
        stored = json.loads(planned.plan["own_code"][()]) if "own_code" in planned.plan else []
        own_code = [OwnCode(**code) for code in stored]
        _loaded.clear()
        rate = log_glitches_a_day(config, planned.plan["glitches"].fields("gps")[()])
        basis = load_basis(planned)
        constants = migrations.odds_constants(graph.facts.get("odds_constants", {}))
        assumed = from_stored(constants, USUAL)
        _loaded[key] = Model(config, basis, templates, priors, planned.psd, rate, own_code, assumed)
    return _loaded[key]


def load_templates(planned: PlannedCampaign) -> dict[str, Array]:
    graph = planned.graph
    return {task.name: read_bank(graph.paths(task)[0]) for task in graph.of_kind("bank")}


def load_signal_priors(planned: PlannedCampaign) -> dict[str, SignalPrior]:
    priors = {}
    for name in planned.config.banks.names:
        with planned.read(f"bank-{name}") as file:
            priors[name] = read_signal_prior(file)
    return priors


def load_basis(planned: PlannedCampaign) -> Basis:
    task = planned.graph.tasks["basis"]
    return read_basis_file(planned.graph.paths(task)[0], task.fingerprint)


def read_basis_file(path: Path, mark: str | None = None) -> Basis:
    with seals.read_hdf5(path, mark) as file:
        if "generic" not in file or seals.read_seal(path) is None:
            raise CampaignError(f"{path} is not a whole basis.h5")
        return read_basis(file)


def staged_stretches(planned: PlannedCampaign, shard: int, rows: Array) -> Iterator[Stretch]:
    """The strain around some of a shard's glitches; ``rows`` count from its first."""
    source = strain_source(planned.config)
    if source.is_staged:
        with planned.read(numbered("stage", shard)) as file:
            yield from (read_stretch(file[str(row)]) for row in rows)
    else:
        glitches = planned.glitches(shard)[1][rows]
        yield from source.stretches(glitches, [], planned.psd, planned.graph.folder)
