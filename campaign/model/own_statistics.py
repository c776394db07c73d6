"""Users' statistics: reading their source, running it, and holding them to the interface."""

import importlib.util
import json
import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from importlib.abc import InspectLoader
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import h5py
import numpy as np

from campaign.chisq.candidate import Candidate
from campaign.chisq.statistic import Statistic
from campaign.errors import CampaignError, StatisticError

_LARGEST = float(np.finfo(np.float32).max)
_MOST_DOF = np.iinfo(np.int16).max


class OwnCode(NamedTuple):
    """The text of a file or module. Plans hold it, so jobs need no copy of their own.

    ``origin`` is the file that it was read from, and ``package`` serves relative imports.
    """

    origin: str
    package: str
    source: str


def read_code(entry: str) -> OwnCode:
    """Return the code of ``entry``: a path that ends in .py, or an importable module's name."""
    if entry.endswith(".py"):
        try:
            return OwnCode(entry, "", importlib.util.decode_source(Path(entry).read_bytes()))
        except OSError as error:
            raise CampaignError(f"statistics.own: cannot read {entry}: {error.strerror}") from error
        except (UnicodeError, SyntaxError) as error:
            raise CampaignError(f"statistics.own: {entry} is not UTF-8 text: {error}") from error
    with _blaming(f"statistics.own: cannot import {entry}", entry):
        spec = importlib.util.find_spec(entry)
        loader = spec.loader if spec else None
        source = loader.get_source(entry) if isinstance(loader, InspectLoader) else None
    if spec is None or source is None:
        raise CampaignError(
            f"statistics.own: Python finds no module {entry!r} with source code. "
            "Install it, add its folder to PYTHONPATH, or give the path of its .py file."
        )
    return OwnCode(spec.origin or entry, spec.parent or "", source)


def write_own_code(plan: h5py.File, codes: Iterable[OwnCode]) -> None:
    plan["own_code"] = json.dumps([code._asdict() for code in codes])


def read_own_code(plan: h5py.File) -> list[OwnCode]:
    stored = json.loads(plan["own_code"][()]) if "own_code" in plan else []
    return [OwnCode(**code) for code in stored]


def load_statistics(codes: Iterable[OwnCode]) -> list["OwnStatistic"]:
    """Run the code, and make one of each named statistic that it defines."""
    statistics = []
    for number, code in enumerate(codes):
        module = _run(code, f"_svdchisq_own_{number}")
        kinds = [
            value
            for value in vars(module).values()
            if isinstance(value, type) and issubclass(value, Statistic)
            if value.__module__ == module.__name__ and value.name
        ]
        if not kinds:
            raise CampaignError(
                f"{code.origin} defines no statistic: expected a subclass of campaign.Statistic "
                "or campaign.ChiSquared that sets 'name'. Imported ones do not count."
            )
        statistics += [OwnStatistic(kind, code.origin) for kind in dict.fromkeys(kinds)]
    return statistics


class OwnStatistic(Statistic):
    """A user's statistic. Its failure stops the task: skipping its events would bias the rest."""

    def __init__(self, kind: type[Statistic], origin: str) -> None:
        self.name, self.origin = kind.name, origin
        with _blaming(f"the statistic {self.name!r} of {origin} cannot be set up", origin):
            self.declared = replace(kind.declaration(), is_own=True)
            self.quantities = [column.quantity for column in self.declared.columns]
            self.statistic = kind()

    def evaluate(self, candidate: Candidate) -> dict[str, float]:
        place = f"GPS {candidate.time:.4f} in bank {candidate.bank}"
        with _blaming(f"the statistic {self.name!r} failed at {place}", self.origin):
            return self._checked(self.statistic.evaluate(candidate))

    def _checked(self, values: object) -> dict[str, float]:
        if not isinstance(values, Mapping) or set(values) != set(self.quantities):
            raise ValueError(f"expected a dict of {self.quantities}, got {values!r:.200}")
        for quantity, value in values.items():
            if not isinstance(value, Real) or not abs(float(value)) <= _LARGEST:
                raise ValueError(f"{quantity} is {value!r:.60}; expected a finite real number")
        checked = {quantity: float(values[quantity]) for quantity in self.quantities}
        if self.declared.is_chisq:
            dof = checked["dof"]
            if dof % 1 or not 0 <= dof <= _MOST_DOF:
                raise ValueError(f"dof is {dof:g}; expected a whole number from 0 to {_MOST_DOF}")
            checked["dof"] = int(dof)
        return checked


def _run(code: OwnCode, name: str) -> ModuleType:
    module = ModuleType(name)
    module.__file__, module.__package__ = code.origin, code.package
    sys.modules[name] = module  # dataclasses look their module up there
    with _blaming(f"{code.origin} cannot be loaded", code.origin):
        exec(compile(code.source, code.origin, "exec"), vars(module))
    return module


@contextmanager
def _blaming(what: str, origin: str) -> Iterator[None]:
    """Turn anything that the user's code raises into one line, with its place in that code."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.walk_tb(error.__traceback__)
        lines = [line for frame, line in frames if frame.f_code.co_filename == origin]
        place = f" ({origin}, line {lines[-1]})" if lines else ""
        raise StatisticError(f"{what}: {type(error).__name__}: {error}{place}") from error
