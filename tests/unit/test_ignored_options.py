"""An option of `run` or `task` that has no effect is named."""

import pytest

from tests.support import run, svdchisq


@pytest.mark.parametrize("option", ["--all-tables", "--partial"])
def test_an_option_for_results_is_noted_in_a_run_that_stops_before_them(finished, option):
    assert f"note: {option} has no effect" in run(finished, option, until="bank").stderr
    assert "no effect" not in run(finished, option, until="report").stderr


def test_a_scan_has_no_staging_to_stop_at(scan_config, tmp_path):
    said = run(tmp_path, config=scan_config, until="stage").stderr
    assert "note: --until stage comes before every task" in said


def test_only_some_tasks_go_on_partially(finished):
    assert (
        "note: --partial has no effect" in svdchisq("task", finished, "model", "--partial").stderr
    )
