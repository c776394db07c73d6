"""Add a few real glitches to the shipped prior, since a prior from them alone would be worse.

The shipped shapes stay as they are, and the new ones join them with a weight that grows with the
number of glitches. So no glitch that the shipped prior knows is forgotten.
"""

import numpy as np

from campaign.config.inputs import RECORDED
from campaign.config.schema import Config
from campaign.model import learning
from campaign.model.glitch_fit import fit_prior
from campaign.model.glitch_space import outside_of, snr_series
from campaign.numerics.arrays import Array, squared
from campaign.odds.hypotheses.glitches import GlitchPrior

FEW = 200  # training glitches, of all classes together. The shipped shapes weigh as much.
_NEW_POWER = 0.1  # the share of the glitches' power that earns them one more vector


def own_share(config: Config) -> float:
    """Return the weight of a study's own glitches in its prior, which is 1 if it learns alone.

    Only a study of recorded strain adds to the shipped prior. Simulated glitches and the public
    sets are what that was learnt from, so a study of those would be tested on its training set.
    """
    count = config.basis.training_size * len(config.catalog.classes)
    if count >= FEW or config.basis.path or config.strain.source not in RECORDED:
        return 1
    return count / (count + FEW)


def added_to(
    shipped: GlitchPrior,
    share: float,
    rows: Array,
    cutouts: list[learning.Cutout],
    rate: int,
    rng: np.random.Generator,
) -> GlitchPrior:
    """Return the shipped prior, with a ``share`` of its weight given to the cutouts' own shapes.

    ``rows`` are those glitches, aligned and windowed. If they lie outside the shipped vectors, new
    ones follow the fitted ones. The shipped shapes have only noise there, as they had before.
    """
    old, fitted = shipped.vectors, shipped.fitted
    new = _new_vectors(rows, old, fitted)
    vectors = learning.stack([old[:fitted], new, old[fitted:]])
    own = fit_prior(vectors, fitted + len(new), snr_series(vectors, cutouts, rate), rng)
    # The real parts come first, and then the imaginary parts.
    gaps = np.repeat([fitted, 2 * fitted], len(new))
    covariances = np.insert(np.insert(shipped.covariances, gaps, 0, axis=1), gaps, 0, axis=2)
    return GlitchPrior(
        vectors,
        np.concatenate([np.insert(shipped.means, gaps, 0, axis=1), own.means]),
        np.concatenate([covariances, own.covariances]),
        np.concatenate([shipped.leaks, own.leaks]),
        np.concatenate([(1 - share) * shipped.weights, share * own.weights]),
    )


def _new_vectors(rows: Array, known: Array, most: int) -> Array:
    """Return those directions, beyond the known vectors, that hold much of the rows' power."""
    found = learning.decompose(outside_of(known, rows), most).vectors
    transforms = learning.positive_transforms(learning.stack([rows, found]))
    glitches, vectors = transforms[: len(rows)], transforms[len(rows) :]
    shares = squared(glitches @ vectors.conj().T) / squared(glitches).sum(axis=1, keepdims=True)
    return found[shares.mean(axis=0) >= _NEW_POWER]
