"""basis.h5: the learnt vectors, and which glitches they were learnt from."""

import json
from dataclasses import dataclass, field, replace
from typing import NotRequired, TypedDict

import h5py
import numpy as np

from campaign.dsp.subspace import Subspace
from campaign.errors import CampaignError
from campaign.io import migrations
from campaign.model.glitch_fit import fit_prior
from campaign.model.glitch_space import with_surroundings
from campaign.model.priors import STORED_VECTORS, read_mixture, write_mixture
from campaign.names import class_key, statistic_name, suggestion
from campaign.numerics.arrays import Array, power_of_two
from campaign.odds.hypotheses.glitches import GlitchPrior
from campaign.seeds import generator

# For 'training' and 'held_out' glitches, the two fractions that ``learning.captured`` gives.
Captured = dict[str, tuple[float, float]]
# A candidate for training that was not clean: its id, its class's number and the reason.
PassedOver = tuple[str, int, str]


class BasisFacts(TypedDict):
    ifo: str
    simulated: bool
    noise_free: NotRequired[bool]
    partly_simulated: NotRequired[bool]
    credit: NotRequired[str]
    f_high: float
    training_gps: list[float]
    passed_over: list[PassedOver]


@dataclass(frozen=True)
class Learnt:
    """One set of vectors."""

    name: str
    vectors: Array
    singular_values: Array
    training_gps: Array = field(default_factory=lambda: np.zeros(0))
    captured: Captured = field(default_factory=dict)

    @property
    def subspace(self) -> Subspace:
        return Subspace(self.name, self.vectors)


@dataclass(frozen=True)
class Basis:
    """``odds`` are the leading singular vectors of all training glitches together."""

    classes: list[Learnt]
    generic: Learnt
    odds: Learnt
    robustness: list[Learnt]
    facts: BasisFacts
    glitch_prior: GlitchPrior

    @property
    def data(self) -> str:
        """Return what kind of glitches it was learnt from."""
        if self.facts["simulated"]:
            return "simulated"
        if self.facts.get("partly_simulated"):
            return "real and simulated"
        return "noise-free" if self.facts.get("noise_free") else "real"

    @property
    def tested(self) -> list[Learnt]:
        """Return the sets of vectors that each make a χ²."""
        return [*self.classes, self.generic]

    @property
    def rate(self) -> int:
        return filter_rate(self.facts["f_high"])

    def for_classes(self, labels: list[str], origin: str) -> "Basis":
        """Return the basis as another campaign uses it."""
        known = {class_key(learnt.name): learnt for learnt in self.classes}
        for label in labels:
            if class_key(label) not in known:
                hint = suggestion(label, [learnt.name for learnt in self.classes])
                raise CampaignError(f"{origin} has no vectors for {label!r}. {hint}")
        classes = [replace(known[class_key(c)], name=statistic_name(c)) for c in labels]
        return replace(self, classes=classes, robustness=[])


def filter_rate(f_high: float) -> int:
    """Return the sample rate at which data are filtered with vectors that end at ``f_high``."""
    return max(1024, power_of_two(f_high))


def write_basis(file: h5py.Group, basis: Basis) -> None:
    file["facts"] = json.dumps(basis.facts)
    file.attrs["simulated"] = basis.facts["simulated"]
    write_mixture(file, "glitch_prior", basis.glitch_prior)
    groups = {"generic": basis.generic, "odds": basis.odds}
    for kind, members in (("classes", basis.classes), ("robustness", basis.robustness)):
        file.create_group(kind)
        groups.update({f"{kind}/{number}": learnt for number, learnt in enumerate(members)})
    for place, learnt in groups.items():
        group = file.create_group(place)
        group.attrs.update(name=learnt.name, captured=json.dumps(learnt.captured))
        group[STORED_VECTORS] = learnt.vectors
        group.update(singular_values=learnt.singular_values, training_gps=learnt.training_gps)


def read_basis(file: h5py.Group) -> Basis:
    classes, robustness = (
        [_learnt(file[f"{kind}/{number}"]) for number in range(len(file[kind]))]
        for kind in ("classes", "robustness")
    )
    return Basis(
        classes=classes,
        generic=_learnt(file["generic"]),
        odds=_learnt(file["odds"]),
        robustness=robustness,
        facts=json.loads(file["facts"][()]),
        glitch_prior=read_mixture(file, "glitch_prior", GlitchPrior) or _fitted_prior(file),
    )


def _fitted_prior(file: h5py.Group) -> GlitchPrior:
    """Fit the glitch prior of a basis that was stored without one."""
    learnt = _learnt(file["odds"]).vectors
    vectors = with_surroundings(learnt)
    snrs = migrations.training_snrs(file, len(vectors))
    return fit_prior(vectors, len(learnt), snrs, generator(0, "glitch prior"))


def _learnt(group: h5py.Group) -> Learnt:
    return Learnt(
        group.attrs["name"],
        group[STORED_VECTORS][()],
        group["singular_values"][()],
        group["training_gps"][()],
        migrations.captured_fractions(json.loads(group.attrs["captured"])),
    )
