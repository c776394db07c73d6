"""Keep a model from vetoing a merger that lies outside its banks.

A merger far above the banks is as short as a glitch, and is ranked as one. One far below them
rings no template. So a narrow model borrows the shipped model's templates for all that it lacks.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from campaign.model.model import Model
from campaign.numerics.arrays import Array

# Its total mass in the detector's frame, in M☉: 151 at a redshift of 0.8 (arXiv:2009.01075).
_GW190521 = 270


def extended(model: Model, shipped: Model) -> Model:
    """Return the model with one more bank: the shipped templates that lie outside its own.

    They keep their prior weights, so the many light ones count for no more than they do there.
    """
    own, (name,), (masses,) = model.config.banks, shipped.templates, shipped.config.banks.mass_bins
    if not own.extend or any(low <= masses[0] and high >= masses[1] for low, high in own.mass_bins):
        return model
    rows, prior = shipped.templates[name], shipped.signal_priors[name]
    in_bins = [_within(bounds, rows["mass1"], rows["mass2"]) for bounds in own.mass_bins]
    outside = ~(np.any(in_bins, axis=0) & _within(own.spins, rows["spin1z"], rows["spin2z"]))
    banks = own.model_copy(update={"mass_bins": [*own.mass_bins, masses], "paths": []})
    return replace(
        model,
        config=model.config.model_copy(update={"banks": banks}),
        templates=model.templates | {name: rows[outside]},
        signal_priors=model.signal_priors
        | {name: prior._replace(templates=prior.templates[outside])},
        borrowed={name: shipped.config.banks.approximant},
    )


def _within(bounds: tuple[float, float], first: Array, second: Array) -> Array:
    return (np.minimum(first, second) >= bounds[0]) & (np.maximum(first, second) <= bounds[1])


def mass_limit_warning(banks: Iterable[Array]) -> str:
    """Return a warning if no template is as heavy as GW190521, and otherwise nothing."""
    heaviest = max(float((rows["mass1"] + rows["mass2"]).max()) for rows in banks)
    if heaviest >= _GW190521:
        return ""
    return (
        f"this model was learnt with banks.extend set to false, and its templates end at a total "
        f"mass of {heaviest:.0f} solar masses. It takes much heavier mergers, such as GW190521 at "
        f"{_GW190521}, for glitches."
    )
