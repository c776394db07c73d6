import fcntl
import os
import shutil

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import pytest
from hypothesis import settings

from campaign.apply.loading import open_model
from campaign.config.schema import Config
from campaign.executors.collector import collect_less_often
from campaign.simulation.simulator import Simulator
from campaign.strain.curves import reference_psd
from tests.support import ROOT, SHARED, TINY, svdchisq

collect_less_often()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr[2]}"
    return report


def _campaign(factory, config):
    """Run once, however many pytest-xdist workers ask."""
    base = factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    folder, printed = base / config.stem, base / f"{config.stem}.out"
    with (base / f"{config.stem}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not printed.exists():
            printed.write_text(svdchisq("run", config, "--out", folder, "--workers", 2).stdout)
    return folder


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    return _campaign(tmp_path_factory, TINY)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    return _campaign(tmp_path_factory, ROOT / "configs" / "demo.yaml")


@pytest.fixture
def finished(tiny, tmp_path):
    """A copy of the tiny campaign that a test may damage."""
    return shutil.copytree(tiny, tmp_path / "campaign")


@pytest.fixture(scope="session")
def model(demo):
    return open_model(demo)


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
