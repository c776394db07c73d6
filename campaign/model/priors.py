"""The odds' priors, as they are kept in a basis, a bank or a model."""

from dataclasses import fields
from typing import TypeVar

import h5py

from campaign.odds.hypotheses.glitches import GlitchPrior
from campaign.odds.hypotheses.short_signals import ShortSignals
from campaign.odds.hypotheses.templates import SignalPrior

Mixture = TypeVar("Mixture", GlitchPrior, ShortSignals)
# These also lie in a PyCBC bank, so their names say whose they are.
_TEMPLATES, _SHORT = "svdchisq_prior", "svdchisq_short_signals"
STORED_VECTORS = "kernels"  # what every release calls a set of vectors in its files


def write_mixture(group: h5py.Group, name: str, mixture: Mixture | None) -> None:
    if mixture:
        arrays = {_stored(part.name): getattr(mixture, part.name) for part in fields(mixture)}
        group.create_group(name).update(arrays)


def read_mixture(group: h5py.Group, name: str, kind: type[Mixture]) -> Mixture | None:
    if name not in group:
        return None
    return kind(**{part.name: group[name][_stored(part.name)][()] for part in fields(kind)})


def _stored(field: str) -> str:
    return STORED_VECTORS if field == "vectors" else field


def write_signal_prior(group: h5py.Group, prior: SignalPrior) -> None:
    group[_TEMPLATES] = prior.templates
    write_mixture(group, _SHORT, prior.short)


def read_signal_prior(group: h5py.Group) -> SignalPrior:
    return SignalPrior(group[_TEMPLATES][()], read_mixture(group, _SHORT, ShortSignals))
