"""Where a study's injections lie, with and without ``injections.distance_mpc``."""

import numpy as np
import pytest
from pycbc.filter import sigma
from pycbc.types import FrequencySeries
from pycbc.waveform import get_fd_waveform

from campaign.config.schema import Config
from campaign.signals.reach import injection_shell
from campaign.signals.shell import luminosity_distances
from campaign.workflow import yaml_file
from tests.support import ROOT, run, settings, summary, table


@pytest.mark.parametrize("name", ["paper", "paper-simulated"])
def test_the_papers_configs_keep_its_distances(name, psd):
    config = yaml_file.load(ROOT / "configs" / f"{name}.yaml")
    shell = injection_shell(config, psd, luminosity_distances())
    assert shell.distances[[0, -1]].tolist() == [1000, 3000]
    assert config.injections.snr_range is None


def test_unset_distances_follow_the_masses_and_the_noise(tmp_path):
    def distances(asd_factor):
        out = tmp_path / str(asd_factor)
        values = settings(
            injections={"per_bin": 16, "distance_mpc": None},
            noise_curve__scale=asd_factor,
            simulation__per_class=2,
            banks={"mass_bins": [[30, 31], [60, 61]], "spins": [0, 0.1]},
            statistics={"own": []},
            safety__per_population=0,
            robustness__bases=0,
            shards=1,
        )
        run(out, *values)
        assert {
            bank["found_at_far_edge"] for bank in summary(out)["search_reference"].values()
        } == {0}
        assert not len(table(out, "faint"))
        rows = table(out, "injections")
        assert rows["optimal_snr"].min() < 5
        reach = rows["distance"] * rows["optimal_snr"]
        return np.array([np.median(reach[rows["bank"] == bank]) for bank in (b"30-31", b"60-61")])

    usual, quieter = distances(1), distances(0.1)
    assert usual[1] > 1.2 * usual[0]
    assert quieter == pytest.approx(10 * usual, 0.01)


@pytest.mark.parametrize(("masses", "asd_factor"), [((15, 20), 1), ((60, 70), 1), ((60, 70), 0.1)])
def test_source_frame_injections_end_at_their_horizon(psd, masses, asd_factor):
    config = Config(injections={"mass_frame": "source"}, banks={"mass_bins": [masses]})
    noise = psd * asd_factor**2
    shell = injection_shell(config, noise, luminosity_distances())

    def best_snr(mass):
        redshifted, spin = mass * (1 + shell.redshifts[-1]), config.banks.spins[1]
        plus, _ = get_fd_waveform(
            approximant="IMRPhenomD",
            mass1=redshifted,
            mass2=redshifted,
            spin1z=spin,
            spin2z=spin,
            distance=shell.distances[-1],
            f_lower=20,
            f_final=1024,
            delta_f=1 / 16,
        )
        return sigma(plus, FrequencySeries(noise, 1 / 16), 20, 1000)

    assert 3 < max(map(best_snr, masses)) < 6
