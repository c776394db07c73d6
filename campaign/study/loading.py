"""Read back what a campaign's tasks wrote: its model, and the strain around its glitches."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from campaign.dsp.stretch import Stretch
from campaign.errors import CampaignError
from campaign.io import limits
from campaign.io.bank_files import read_bank
from campaign.model.basis import Basis, read_basis
from campaign.model.glitch_rate import log_glitches_a_day
from campaign.model.mass_limit import extended
from campaign.model.model import Model
from campaign.model.model_file import read_constants, read_model
from campaign.model.own_statistics import read_own_code
from campaign.model.priors import read_signal_prior
from campaign.numerics.arrays import Array
from campaign.shipped_files import SHIPPED_MODEL
from campaign.study.planned import PlannedCampaign, open_planned
from campaign.study.sources import strain_source
from campaign.study.staged import read_stretch
from campaign.workflow import seals
from campaign.workflow.graph import Graph, numbered
from campaign.workflow.kinds import NETWORK, SCAN
from campaign.workflow.state import require_done


def open_for_events(path: Path) -> Model:
    """Return a model as `score` and `scan` use it, with templates for any binary black hole."""
    shipped = read_model_file(SHIPPED_MODEL)  # first, since the last model read sets the numerics
    return shipped if path == SHIPPED_MODEL else extended(open_model(path), shipped)


def open_model(path: Path) -> Model:
    """Return the model in a campaign's folder or in a model.h5, as it was learnt."""
    if path.is_file():
        return read_model_file(path)
    if path.suffix == ".h5" and not path.exists():
        raise CampaignError(f"there is no model at {path}")
    graph = Graph.load(path)
    if graph.kind == SCAN:
        require_done(graph, [graph.tasks["merge"]], "Run the scan first.")
        return read_model_file(path / "model.h5")
    if graph.kind == NETWORK:
        with graph.read("plan") as plan:
            return read_model(plan)
    with open_planned(graph) as planned:
        learnt = [graph.tasks["basis"], *graph.of_kind("bank")]
        require_done(graph, learnt, "Run the campaign first.")
        return load_model(planned)


def read_model_file(path: Path) -> Model:
    with _whole_file(path) as file:
        if "settings" not in file or "banks" not in file:
            raise CampaignError(
                f"{path} is not a model. Give a campaign's folder, or its model.h5."
            )
        return read_model(file)


def read_basis_file(path: Path) -> Basis:
    with _whole_file(path) as file:
        if "generic" not in file:
            raise CampaignError(f"{path} is not a whole basis.h5")
        return read_basis(file)


@contextmanager
def _whole_file(path: Path) -> Iterator[h5py.File]:
    with seals.read_hdf5(path) as file:
        limits.MODEL_SIZE.check(path, path.stat().st_size)
        limits.check_hdf5(path, file, limits.MODEL_SIZE)
        if seals.read_seal(path) is None:
            raise CampaignError(f"{path} is damaged or was altered: its checksum does not match")
        yield file


def load_model(planned: PlannedCampaign) -> Model:
    """Return the model of a study whose basis and banks are done."""
    return planned.keep("model", lambda: _assembled(planned))


def _assembled(planned: PlannedCampaign) -> Model:
    graph, config = planned.graph, planned.config
    templates, priors = {}, {}
    for task in graph.of_kind("bank"):
        templates[task.name] = read_bank(graph.paths(task)[0])
        with planned.read(task.id) as file:
            priors[task.name] = read_signal_prior(file)
    if (rate := graph.facts.get("log_glitches_a_day")) is None:  # an earlier release's plan
        rate = log_glitches_a_day(config, planned.plan["glitches"].fields("gps")[()])
    basis, own_code = load_basis(planned), read_own_code(planned.plan)
    constants = read_constants(graph.facts.get("odds_constants", {}))
    return Model(config, basis, templates, priors, planned.psd, rate, own_code, constants)


def load_basis(planned: PlannedCampaign) -> Basis:
    with planned.read("basis") as file:
        return read_basis(file)


def staged_stretches(planned: PlannedCampaign, shard: int, rows: Array) -> Iterator[Stretch]:
    """Yield the strain around some of a shard's glitches; ``rows`` count from its first."""
    source = strain_source(planned.config)
    if source.is_staged:
        with planned.read(numbered("stage", shard)) as file:
            yield from (read_stretch(file[str(row)]) for row in rows)
    else:
        glitches = planned.glitches(shard)[1][rows]
        yield from source.stretches(glitches, [], planned.psd, planned.graph.folder)
