"""Learn the model that ships with the package, from simulated glitches and the public real blips.

Usage: python -m campaign.study.remake_shipped SNIPPETS FOLDER

SNIPPETS is the file of docs/inputs.md, and FOLDER keeps the two studies that supply the glitches.
"""

import sys
from dataclasses import replace
from pathlib import Path

from campaign.config.schema import Config
from campaign.model.model import Model
from campaign.model.model_file import write_model
from campaign.shipped_files import SHIPPED_MODEL, shipped
from campaign.study.loading import open_model
from campaign.study.planned import open_planned
from campaign.study.tasks.basis import Clean, clean_candidates, learn
from campaign.workflow import seals, yaml_file
from campaign.workflow.graph import Graph
from campaign.workflow.prepare import prepare
from campaign.workflow.tasks import perform_until

_REAL_CLASS = "Blip_Low_Frequency"
_REAL_COUNT = 750  # the earliest. The later half is left for measuring the model.
_CREDIT = (
    "Real glitches: low-frequency blips of L1 in O3a, collected by R. Macas "
    "(github.com/rmacas/henry, MIT licence), labelled by Gravity Spy (Zenodo 5649212), in strain "
    "from the Gravitational Wave Open Science Center (gwosc.org). The others are simulated."
)


def remade(snippets: Path, folder: Path) -> Model:
    """Return the study's model, with the real blips among the training glitches of their class."""
    simulated = _study(folder / "simulated", [], until="bank")
    real_blips = [
        "ifo=L1",
        "strain.source=snippets",
        f"strain.paths={snippets.resolve()}",
        f"catalog.classes=[{_REAL_CLASS}]",
        f"basis.training_size={_REAL_COUNT}",
    ]
    (real,) = _training_glitches(_study(folder / "real", real_blips, until="stage"))
    model, glitches = open_model(simulated.folder), _training_glitches(simulated)
    glitches[model.config.catalog.classes.index(_REAL_CLASS)] += real
    basis = learn(_training_on(max(map(len, glitches)), model.config), glitches, [])
    facts = basis.facts | {"simulated": False, "partly_simulated": True, "credit": _CREDIT}
    return replace(model, basis=replace(basis, facts=facts))


def _study(folder: Path, settings: list[str], until: str) -> Graph:
    graph, pending = prepare(yaml_file.load(shipped("configs") / "shipped.yaml", settings), folder)
    perform_until(graph, pending, until)
    return graph


def _training_glitches(graph: Graph) -> list[list[Clean]]:
    with open_planned(graph) as planned:
        clean, _ = clean_candidates(planned)
        return [glitches[: planned.config.basis.training_size] for glitches in clean]


def _training_on(count: int, config: Config) -> Config:
    basis = config.basis.model_copy(update={"training_size": count})
    return config.model_copy(update={"basis": basis})


if __name__ == "__main__":
    learnt = remade(*map(Path, sys.argv[1:]))
    with seals.write_hdf5(SHIPPED_MODEL, "shipped") as file:
        write_model(file, learnt)
