"""What a run shows of its progress, whatever the speed of the machine."""

import re
from types import SimpleNamespace

import pytest

from campaign import progress
from campaign.workflow.executors import display


@pytest.fixture
def clock(monkeypatch):
    """It stands still until a test moves it."""
    clock = SimpleNamespace(now=1000.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr("tqdm.std.time", lambda: clock.now)
    return clock


@pytest.fixture
def tally(clock, monkeypatch):
    """Of the only shard in a run, which has 1,000 events."""
    shown = display.Display([SimpleNamespace(id="shard-0000", kind="shard")])
    monkeypatch.setattr(progress, "_listeners", [lambda news: shown.hear("shard-0000", news)])
    yield progress.Tally(1000, "events")
    shown.bar.close()


def events_in(log):
    log = [line for line in log if line != "[00:00] 0 of 1 tasks"]
    lines = [re.fullmatch(r"\[.*\] 0 of 1 tasks; shard \d+%, (.*) events", line) for line in log]
    return [int(line[1].replace(",", "")) for line in lines]


def test_a_quick_task_gets_a_line_at_each_tenth(capsys, tally):
    for _ in range(1000):
        tally.add()
    assert events_in(capsys.readouterr().err.splitlines()) == list(range(100, 1001, 100))


def test_a_slow_task_gets_lines_between_its_tenths(capsys, clock, tally):
    for _ in range(50):
        clock.now += 1
        tally.add()
    assert events_in(capsys.readouterr().err.splitlines()) == [15, 30, 45]


def test_a_terminal_gets_one_line_that_a_warning_does_not_spoil(capsys, clock, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    shown = display.Display([SimpleNamespace(id="shard-0000", kind="shard")])
    shown.hear("shard-0000", progress.Notice("slow"))
    shown.hear("shard-0000", progress.Progress(5, 5, "events"))
    shown.finish(is_last=True)
    seen = [line.rpartition("\r")[2] for line in capsys.readouterr().err.split("\n")]
    assert seen == ["warning: slow", "[00:00] 1 of 1 tasks; shard 100%, 5 events", ""]
