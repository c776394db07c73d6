"""From a search's triggers to its coincidences and time slides, by PyCBC's own programs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from benchmarks.common import COMMAND, measure
from benchmarks.two_detectors.settings import BASES, IFOS, MAX_CHIRP_MASS, RIVAL, Setting
from benchmarks.two_detectors.volume import Coincidences
from campaign.numerics.arrays import Array
from campaign.study.summary.template_fits import ALPHA_BELOW
from tests.helpers import pycbc_programs
from tests.helpers.jobs import Job, run_jobs
from tests.helpers.pycbc_programs import Options

PLAIN = "plain"
# Any setting would do to list the pairs of triggers, since its fits are taken out again.
LISTING = Setting(RIVAL, BASES[0], 5, "distance_weighted", "none")
VETOED = "mergers"
# From 4, the time slides would have twelve times as many pairs. The cut is on a ranking because,
# for a column such as "snr", PyCBC 2.11 reads other triggers' values and so cuts at random.
CUT_ON, CUT_AT = "newsnr", 4.3
_YEAR = 365.25 * 86400


@dataclass(frozen=True)
class Steps:
    """The steps that follow pycbc_inspiral. Each makes only the files that are missing.

    Attributes
    ----------
    models : each detector's, as a path. With none, PyCBC's triggers are left as they are.
    injections : for each run but PLAIN, its file.
    job_files, strain : the triggers of a detector and a run; and a detector's frames, as globs.
    population : each template's probability.
    slide : the step of the time slides, in seconds.
    vetoes : a file of the segments VETOED, which the fits leave out.
    """

    folder: Path
    bank: Path
    models: dict[str, Path]
    injections: dict[str, Path]
    job_files: Callable[[str, str], list[Path]]
    strain: Callable[[str], list[Path]]
    population: Array
    slide: float
    vetoes: Path | None = None

    @property
    def runs(self) -> list[str]:
        return [PLAIN, *self.injections]

    def path(self, *parts: object) -> Path:
        return self.folder / ("-".join(map(str, parts)) + ".hdf")

    def rerank(self) -> None:
        """Merge and rerank every run, and write the statistic's files."""
        pairs = [(ifo, run) for run in self.runs for ifo in IFOS]
        for name, make in (("merged", self._merge), ("reranked", self._rerank)):
            run_jobs(Job(self.path(name, *pair), partial(make, *pair)) for pair in pairs)
        kdes = {
            "signal": self.population,
            "template": np.mean(self.population) + 0 * self.population,
        }
        run_jobs(Job(self.path(n, "kde"), partial(_write_kde, n, kde)) for n, kde in kdes.items())
        run_jobs([Job(self.path("dtphase"), _write_time_and_phase)])

    def coincide(self, settings: list[Setting], *, every_pair: bool = False) -> None:
        """Fit, slide and cluster. With ``every_pair``, nothing is decimated or clustered."""
        fits = [(setting, ifo) for setting in settings for ifo in IFOS]
        run_jobs(Job(self.path(*key, "fits"), partial(self._fit, *key)) for key in fits)
        kind = "pairs" if every_pair else "coincs"
        run_jobs(
            Job(self.path(setting, run, kind), partial(self._find, setting, run, every_pair))
            for run in self.runs
            for setting in settings
        )
        if not every_pair:
            run_jobs(
                Job(self.path(one, "statmap"), partial(self._statmap, one)) for one in settings
            )

    def background(self, setting: Setting, kind: str = "background") -> Coincidences:
        with h5py.File(self.path(setting, "statmap")) as file:
            found = file[kind]
            times = np.array([found[f"{ifo}/time"][()] for ifo in IFOS])
            return Coincidences(found["stat"][()], times, found["decimation_factor"][()])

    def zero_lag(self, setting: Setting, run: str) -> Coincidences:
        with h5py.File(self.path(setting, run, "coincs")) as file:
            rows = file["timeslide_id"][()] == 0
            times = np.array([file[f"{ifo}/time"][()][rows] for ifo in IFOS])
            return Coincidences(file["stat"][()][rows], times, np.ones(rows.sum()))

    def background_years(self) -> float:
        with h5py.File(self.path(LISTING, PLAIN, "pairs")) as file:
            return float(file.attrs["coinc_time"] ** 2 / self.slide / _YEAR)

    def _merge(self, ifo: str, run: str, path: Path) -> None:
        files = self.job_files(ifo, run)
        options = {"trigger-files": files, "bank-file": self.bank, "output-file": path}
        pycbc_programs.run("pycbc_coinc_mergetrigs", options)

    def _rerank(self, ifo: str, run: str, path: Path) -> None:
        if not self.models:
            path.hardlink_to(self.path("merged", ifo, run))
            return
        words: list[object] = ["rerank", self.models[ifo], "--out", path, "--bank", self.bank]
        words += ["--triggers", self.path("merged", ifo, run), "--strain", *self.strain(ifo)]
        words += [] if run == PLAIN else ["--injection-file", self.injections[run]]
        measure(*COMMAND, *words)

    def _fit(self, setting: Setting, ifo: str, path: Path) -> None:
        each, triggers = path.with_suffix(".each.hdf"), self.path("reranked", ifo, PLAIN)
        more: Options = {"sngl-ranking": setting.ranking}
        if self.vetoes:
            more |= {"veto-file": self.vetoes, "veto-segment-name": VETOED}
        pycbc_programs.fit_by_template(triggers, self.bank, ifo, setting.fit_from, each, more)
        pycbc_programs.smooth_fits(each, self.bank, setting.smoothing, path)

    def _find(self, setting: Setting, run: str, every_pair: bool, path: Path) -> None:
        files = [self.path("dtphase"), *(self.path(setting, ifo, "fits") for ifo in IFOS)]
        files += [self.path(name, "kde") for name in ("signal", "template")]
        features = ["phasetd", "sensitive_volume", "normalize_fit_rate"]
        keywords = [f"alpha_below_thresh:{ALPHA_BELOW}", f"max_chirp_mass:{MAX_CHIRP_MASS}"]
        options = {
            "trigger-files": [self.path("reranked", ifo, run) for ifo in IFOS],
            "template-bank": self.bank,
            "pivot-ifo": IFOS[0],
            "fixed-ifo": IFOS[1],
            "coinc-threshold": 0.002,
            "trigger-cuts": f"{CUT_ON}:{CUT_AT}:lower",
            "timeslide-interval": self.slide if run == PLAIN else None,
            "ranking-statistic": "exp_fit",
            "sngl-ranking": setting.ranking,
            "statistic-features": features + [setting.prior] * (setting.prior != "none"),
            "statistic-keywords": keywords + ["minimum_statistic_cutoff:-1000"] * every_pair,
            "statistic-files": files,
            "loudest-keep-values": None if every_pair else "[-6:30,-10:100]",
            "output-file": path,
        }
        pycbc_programs.run("pycbc_coinc_findtrigs", options, with_our_rankings=True)

    def _statmap(self, setting: Setting, path: Path) -> None:
        coincs = self.path(setting, PLAIN, "coincs")
        options = {"coinc-files": coincs, "ifos": list(IFOS), "output-file": path}
        pycbc_programs.run("pycbc_coinc_statmap", options)


def _write_kde(name: str, densities: Array, path: Path) -> None:
    with h5py.File(path, "w") as file:
        file["data_kde"], file.attrs["stat"] = densities, f"{name}-kde_file"


def _write_time_and_phase(path: Path) -> None:
    options = {
        "ifos": list(IFOS),
        "relative-sensitivities": [0.85, 1],
        "sample-size": 1_000_000,
        "snr-ratio": 4,
        "output-file": path,
    }
    pycbc_programs.run("pycbc_dtphase", options)
