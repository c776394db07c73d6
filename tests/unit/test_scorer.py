"""Scoring an event's loudest trigger alone."""

from unittest import mock

import numpy as np

from campaign.chisq.scorer import loudest
from campaign.dsp.conditioning import condition


def test_only_the_loudest_trigger_is_scored_and_it_ranks_as_among_all(model, simulator):
    scorer, stretch = model.scorer, simulator.stretch(1e9, np.random.default_rng(2))
    segment, odds = condition(stretch, 1e9, model.config), scorer.statistics["odds"]
    with mock.patch.object(odds, "evaluate", wraps=odds.evaluate) as evaluate:
        bank, score = scorer.loudest(segment, 1e9)
    assert evaluate.call_count == 1 < len(scorer.banks)
    expected_bank, expected = loudest(scorer.score(segment, 1e9, scorer.banks))
    assert (bank, score.results) == (expected_bank, expected.results)
