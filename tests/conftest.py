import fcntl
import os
import shutil
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import pytest
from hypothesis import settings

from campaign import numerics
from campaign.config.schema import Config
from campaign.io.curves import reference_psd
from campaign.numerics import native
from campaign.numerics.builds import usable_builds
from campaign.simulation.simulator import Simulator
from campaign.study.loading import open_model
from campaign.times import keep_astropy_offline
from campaign.workflow.executors.collector import collect_less_often
from tests.support import DEMO, NETWORK, ROOT, SCAN, SHARED, TINY, svdchisq

collect_less_often()
keep_astropy_offline()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# `make test` leaves out these folders, and any test that waits for the demo.
SLOW_FOLDERS = ("integration", "cluster")
# Workers take whole files, in order. A long one that began late would leave the others idle.
LONGEST_FILES = ["search_model", "condor", "compatibility", "real_rivals", "recovery", "real_data"]
LONGEST_FILES += ["install", "slurm", "mpi", "report", "rerank", "rerank_production", "score_lists"]
LONGEST_FILES += [
    "coinc",
    "vet",
    "network_strain",
    "network",
    "coherent_evidence",
    "waveforms",
    "scan",
    "snippets",
    "windows",
]
LONGEST_FILES += ["small_campaigns", "broken_strain", "statistics", "share"]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    places = {f"test_{name}.py": place for place, name in enumerate(LONGEST_FILES)}
    items.sort(key=lambda item: places.get(item.path.name, len(places)))
    for item in items:
        if item.path.parent.name in SLOW_FOLDERS or "demo" in item.fixturenames:
            item.add_marker("slow")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr[2]}"
    return report


def _once(factory, name, make):
    """Make a folder once, however many pytest-xdist workers ask. What ``make`` returns is kept."""
    base = factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    if kept := os.environ.get("SVDCHISQ_KEEP_FIXTURES"):
        (base := Path(kept).resolve()).mkdir(exist_ok=True)
    folder, printed = base / name, base / f"{name}.out"
    with (base / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not printed.exists():
            printed.write_text(make(folder) or "")
    return folder


def _campaign(factory, config, name=None, until="report"):
    def make(folder):
        return svdchisq("run", config, "--out", folder, "--until", until, "--workers", 2).stdout

    return _once(factory, name or config.stem, make)


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    return _campaign(tmp_path_factory, TINY)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    return _campaign(tmp_path_factory, DEMO)


@pytest.fixture(scope="session")
def demo_model(tmp_path_factory):
    """The demo's folder with its plan and model.h5, but no scored events. It takes seconds."""
    return _campaign(tmp_path_factory, DEMO, "demo-model", until="bank")


@pytest.fixture(scope="session")
def search(demo_model, psd, tmp_path_factory):
    """A finished PyCBC search, with the demo's model and the shipped config to rerank it."""
    from tests.searches import write_search

    def make(folder):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        write_search(folder, psd)
        shutil.copy(demo_model / "model.h5", folder)
        config = (ROOT / "configs" / "rerank.yaml").read_text()
        config = config.replace("# injection_file", "shard_seconds: 512\n  injection_file")
        (folder / "rerank.yaml").write_text(config)

    return _once(tmp_path_factory, "search", make)


@pytest.fixture(scope="session")
def reranked_search(search, tmp_path_factory):
    return _campaign(tmp_path_factory, search / "rerank.yaml")


def _with_model(factory, config, model):
    def make(folder):
        folder.mkdir(exist_ok=True)
        (folder / config.name).write_text(config.read_text().replace("tiny.yaml\n", f"{model}\n"))

    return _once(factory, f"{config.stem}-config", make) / config.name


@pytest.fixture(scope="session")
def scan_config(tiny, tmp_path_factory):
    return _with_model(tmp_path_factory, SCAN, tiny)


@pytest.fixture(scope="session")
def scanned(scan_config, tmp_path_factory):
    return _campaign(tmp_path_factory, scan_config)


@pytest.fixture(scope="session")
def network_config(tiny, tmp_path_factory):
    return _with_model(tmp_path_factory, NETWORK, tiny)


@pytest.fixture(scope="session")
def network(network_config, tmp_path_factory):
    return _campaign(tmp_path_factory, network_config)


@pytest.fixture
def finished(tiny, tmp_path):
    """A copy of the tiny campaign that a test may damage."""
    return shutil.copytree(tiny, tmp_path / "campaign")


@pytest.fixture(scope="session")
def model(demo_model):
    return open_model(demo_model)


@pytest.fixture(scope="session")
def tiny_model(tiny):
    return open_model(tiny)


@pytest.fixture(scope="session")
def psd():
    return reference_psd(Config())


@pytest.fixture(scope="session")
def simulator(psd):
    return Simulator(psd, (20, 2000), 12)


@pytest.fixture(scope="session")
def data():
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the real LIGO data in ../shared/data")
    return SHARED / "data"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])


@pytest.fixture(autouse=True)
def _usual_numerics():
    """Opening a campaign chooses the whole process's back end."""
    numerics.choose(compiled=True)
    yield
    numerics.choose(compiled=True)


@pytest.fixture(scope="module", params=[4, 8, 16])
def build(request):
    """Run with one width of vector. A processor that lacks the wider ones runs its widest again."""
    if not (builds := [one for one in usable_builds() if request.param >= one.LANES]):
        pytest.skip("needs a C compiler when the package is installed")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(native, "kernels", builds[0])
        yield builds[0]
