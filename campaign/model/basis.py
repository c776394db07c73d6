"""basis.h5: the learnt vectors, and which glitches they were learnt from."""

import json
from dataclasses import dataclass, field, replace
from typing import NotRequired, TypedDict

import h5py
import numpy as np

from campaign.dsp.subspace import Subspace
from campaign.errors import CampaignError
from campaign.model.priors import STORED_VECTORS, read_mixture, write_mixture
from campaign.names import class_key, statistic_name, suggestion
from campaign.numerics.arrays import Array, power_of_two
from campaign.odds.glitches import GlitchPrior

# For 'training' and 'held_out' glitches, the two fractions that ``learning.captured`` gives.
Captured = dict[str, tuple[float, float]]
# A candidate for training that was not clean: its id, its class's number and the reason.
PassedOver = tuple[str, int, str]


class BasisFacts(TypedDict):
    ifo: str
    simulated: bool
    noise_free: NotRequired[bool]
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
    """``prototypes`` are the training glitches, as coefficients of the vectors ``odds``.

    ``glitch_prior`` is absent if the odds use those instead, as they did in the first release.
    """

    classes: list[Learnt]
    generic: Learnt
    odds: Learnt
    prototypes: Array
    robustness: list[Learnt]
    facts: BasisFacts
    glitch_prior: GlitchPrior | None = None

    @property
    def data(self) -> str:
        """Return what kind of glitches it was learnt from."""
        if self.facts["simulated"]:
            return "simulated"
        return "noise-free" if self.facts.get("noise_free") else "real"

    @property
    def tested(self) -> list[Learnt]:
        """Return the sets of vectors that each make a χ²."""
        return [*self.classes, self.generic]

    @property
    def rate(self) -> int:
        return max(1024, power_of_two(self.facts["f_high"]))

    def for_classes(self, labels: list[str], origin: str) -> "Basis":
        """Return the basis as another campaign uses it."""
        known = {class_key(learnt.name): learnt for learnt in self.classes}
        for label in labels:
            if class_key(label) not in known:
                hint = suggestion(label, [learnt.name for learnt in self.classes])
                raise CampaignError(f"{origin} has no vectors for {label!r}. {hint}")
        classes = [replace(known[class_key(c)], name=statistic_name(c)) for c in labels]
        return replace(self, classes=classes, robustness=[])


def write_basis(file: h5py.Group, basis: Basis) -> None:
    file["facts"] = json.dumps(basis.facts)
    file.attrs["simulated"] = basis.facts["simulated"]
    file["prototypes"] = basis.prototypes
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
        prototypes=file["prototypes"][()],
        robustness=robustness,
        facts=json.loads(file["facts"][()]),
        glitch_prior=read_mixture(file, "glitch_prior", GlitchPrior),
    )


def _bounded(captured: Captured) -> Captured:
    """Return fractions of at most 1. The first release stored estimates that scattered past it."""
    return {name: (total, min(share, 1.0)) for name, (total, share) in captured.items()}


def _learnt(group: h5py.Group) -> Learnt:
    return Learnt(
        group.attrs["name"],
        group[STORED_VECTORS][()],
        group["singular_values"][()],
        group["training_gps"][()],
        _bounded(json.loads(group.attrs["captured"])),
    )
