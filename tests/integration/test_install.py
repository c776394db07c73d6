"""Installed outside the checkout, the package brings all that it needs."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from functools import cache

import numpy as np
import pytest

from campaign.signals.waveforms import polarizations
from tests.helpers.strain_files import write_gwosc
from tests.support import ROOT, TINY, assert_same_results


def call(*words, **options):
    return subprocess.run(
        list(map(str, words)), check=True, capture_output=True, text=True, **options
    ).stdout


@cache
def installed(origin, base):
    """Return the command, in an environment of its own."""
    (folder := base / origin).mkdir()
    source, environment = folder / "source", folder / "environment"
    shutil.copytree(
        ROOT,
        source,
        ignore=shutil.ignore_patterns(".*", "runs", "build", "*.egg-info", "__pycache__", "*.so"),
    )
    if origin == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", source)  # through the sdist
        (target,) = source.glob("dist/*.whl")
    else:
        git = "git", "-c", "user.name=test", "-c", "user.email=test@localhost"
        for words in (["init"], ["add", "."], ["commit", "-m", "test"]):
            call(*git, *words, cwd=source)
        target = f"git+{source.as_uri()}"
    call(sys.executable, "-m", "venv", "--without-pip", environment)
    # Borrow the dependencies. A path in a .pth file does not bring the checkout's editable link.
    (packages,) = environment.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    flags = "--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"
    call(environment / "bin" / "python", "-m", "pip", "install", *flags, target, cwd=folder)
    shutil.rmtree(source)
    where = call(
        environment / "bin" / "python",
        "-c",
        "from campaign.numerics import native; print(native.kernels.__file__)",
        cwd=folder,
    )
    assert where.startswith(str(packages))
    return environment / "bin" / "svdchisq"


@pytest.mark.parametrize(
    ("name", "files"),
    [
        ("GW150914", "o1o2/*-1126259400-*"),
        ("GW151226", "o1o2/*-1135136288-*"),
        ("GW190521", "gwosc/GW190521-*"),
    ],
)
def test_the_wheel_calls_real_mergers_signals(data, tmp_path_factory, tmp_path, name, files):
    command = installed("wheel", tmp_path_factory.getbasetemp())
    call(command, "vet", name, "--strain", data / files, "--out", "out", cwd=tmp_path)
    verdict = json.loads((tmp_path / "out" / "verdict.json").read_text())
    assert (verdict["verdict"], verdict["ranked"]) == ("signal", ["H1", "L1"])


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_score_then_init_and_run(tiny, simulator, tmp_path_factory, tmp_path, origin):
    command, work = installed(origin, tmp_path_factory.getbasetemp()), tmp_path / "work"
    gps, spectrum = 1126259462.42, polarizations({"mass1": 39, "mass2": 32}, "IMRPhenomD", 15, 40)
    merger = simulator.stretch(gps, np.random.default_rng(1), np.append(spectrum[0], 0), 20)
    strain = write_gwosc(tmp_path, merger.start, merger.samples)
    words = "score", "--strain", strain, "--ifo", "H1", "--gps", gps, "--json"
    (result,) = json.loads(call(command, *words, cwd=tmp_path))
    assert result["snr"] == pytest.approx(20, abs=3)
    assert result["rank"]["odds"] > 5

    call(command, "init", work, cwd=tmp_path)
    assert {path.name for path in work.glob("*/*")} == {
        "demo.yaml",
        "own-statistic.yaml",
        "autocorrelation.py",
        "paper.yaml",
        "real-blips.yaml",
        "search.yaml",
        "rerank.yaml",
        "scan.yaml",
        "network.yaml",
        "shipped.yaml",
        "paper-simulated.yaml",
        "mpirun.sh",
        "slurm.sh",
        "pbs.sh",
    }
    shutil.copy(TINY, work / "configs" / "demo.yaml")
    assert "kept" in call(command, "init", work, cwd=tmp_path)
    call(command, "dag", "configs/demo.yaml", "--out", "run", cwd=work)
    call(
        command,
        "run",
        "configs/demo.yaml",
        "--out",
        "run",
        "--until",
        "report" if origin == "wheel" else "reduce",
        cwd=work,
    )
    assert_same_results(work / "run", tiny)


def test_help_and_status_import_nothing_heavy(tiny):
    script = (
        f"import sys, campaign.cli as c; c.main(['status', {str(tiny)!r}]); print(*sys.modules)"
    )
    assert not {"numpy", "h5py", "pydantic"} & set(call(sys.executable, "-c", script).split())


@pytest.mark.parametrize(
    ("settings", "fails"),
    [
        ({"SVDCHISQ_STRICT_BUILD": "1"}, True),
        ({"SVDCHISQ_STRICT_BUILD": ""}, False),
        ({"SVDCHISQ_STRICT_BUILD": "1", "CC": "/nonexistent/cc"}, False),
    ],
)
def test_broken_c_fails_a_developers_build_and_no_users(tmp_path, settings, fails):
    source = tmp_path / "source"
    left_out = shutil.ignore_patterns(".*", "runs", "build", "*.egg-info", "__pycache__", "*.so")
    shutil.copytree(ROOT, source, ignore=left_out)
    with (source / "campaign/numerics/src/odds.h").open("a") as header:
        header.write("this is no C;\n")
    words = sys.executable, "setup.py", "build_ext", "--inplace"
    built = subprocess.run(
        words, cwd=source, env=os.environ | settings, capture_output=True, check=False
    )
    assert bool(built.returncode) == fails
    assert (b"odds.h" in built.stderr) == ("CC" not in settings)
    assert not list(source.rglob("*.so"))
