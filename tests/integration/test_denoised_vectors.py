"""``statistics.odds.denoise`` in a campaign."""

import numpy as np

from campaign.study.loading import read_basis_file
from tests.support import run, settings


def test_it_learns_the_odds_vectors_again_and_leaves_the_papers_alone(finished):
    denoised = read_basis_file(finished / "basis.h5")
    run(finished, *settings(statistics__odds__denoise=False), until="basis")
    plain = read_basis_file(finished / "basis.h5")
    assert np.array_equal(denoised.generic.vectors, plain.generic.vectors)
    assert not np.allclose(denoised.glitch_prior.vectors, plain.glitch_prior.vectors, atol=1e-3)
