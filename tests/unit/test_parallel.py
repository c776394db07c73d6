"""The parallel map of reduce and the report."""

import os

import pytest

from campaign.errors import CampaignError
from campaign.workflow import parallel


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(parallel, "_allowed_cores", 3)


def test_forks_give_the_results_in_order():
    found = parallel.parallel_map(lambda number: (number**2, os.getpid()), range(40))
    squares, processes = zip(*found, strict=True)
    assert list(squares) == [number**2 for number in range(40)]
    assert os.getpid() not in processes


def test_an_error_in_a_fork_is_raised():
    with pytest.raises(ZeroDivisionError):
        parallel.parallel_map(lambda number: 1 / (number - 5), range(9))


def test_the_death_of_a_fork_is_an_error():
    with pytest.raises(CampaignError, match="lack of memory"):
        parallel.parallel_map(lambda number: os._exit(9) if number == 3 else number, range(9))
