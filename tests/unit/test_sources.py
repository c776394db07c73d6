"""Banks, waveforms, injections and simulated glitches."""

import h5py
import numpy as np
import pytest
from astropy.cosmology import Planck15, z_at_value
from astropy.units import Mpc
from pycbc.detector import Detector
from pycbc.filter import match
from pycbc.types import FrequencySeries
from pycbc.waveform import get_fd_waveform
from pycbc.waveform.bank import TemplateBank
from scipy import integrate, stats

from campaign.config.method import Banks, Conditioning
from campaign.config.schema import Config
from campaign.config.studies import Injections
from campaign.dsp.conditioning import condition
from campaign.dsp.segment import silent_segment
from campaign.errors import CampaignError
from campaign.io.bank_files import read_bank
from campaign.model.model import build_bank
from campaign.numerics.grid import FREQUENCIES, ramp
from campaign.signals import population, waveforms, weighted
from campaign.signals.placement import place
from campaign.signals.population import Sources
from campaign.signals.prior import rough_volume
from campaign.signals.shell import Shell, luminosity_distances
from campaign.simulation.glitch_model import PARAMETERS, GlitchModel, shape
from campaign.study.plan.inputs import read_inputs

PLAIN = Sources((20, 70), (0, 0.9))


def pycbc_waveform(parameters, approximant="IMRPhenomD", step=1 / 16):
    return get_fd_waveform(
        approximant=approximant, **parameters, f_lower=20, delta_f=step, f_final=2048
    )


@pytest.mark.parametrize("name", ["20-30", "30-40", "40-50", "50-60", "60-70"])
def test_banks_cover_their_bins(model, psd, name):
    rng, silence, matches = np.random.default_rng(5), silent_segment(psd, 20), []
    noise = FrequencySeries(np.append(psd[::4], psd[-1]), 0.25)
    for number in range(400):
        values = (*rng.uniform(*map(float, name.split("-")), 2), *rng.uniform(0, 0.9, 2))
        source = np.array([values], waveforms.TEMPLATE)[0]
        signal = silence.whiten(waveforms.template_strain(source, "IMRPhenomD", 20), 8)
        segment = silence.plus(signal * np.float32(100 / np.linalg.norm(signal)))
        trigger, _ = model.scorer.banks[name].search(segment, (32000, 33200))
        matches.append(trigger.snr / 100)
        if number < 5:
            pair = (source, model.templates[name][trigger.index])
            waves = [pycbc_waveform(waveforms.as_mapping(row), step=0.25)[0] for row in pair]
            assert matches[-1] == pytest.approx(match(*waves, noise, 20)[0], abs=2e-3)
    assert np.mean(np.array(matches) >= 0.97) >= 0.99


def test_a_wide_bank_covers_its_light_corner(psd):
    silence, rng = silent_segment(psd, 20), np.random.default_rng(3)
    sources, settings = Sources((35, 250), (0, 0.5)), Banks(spins=(0, 0.5))
    rows = place(sources.masses, settings, silence.inverse_asd, Conditioning(), sources, rng)
    bank, matches = build_bank(rows, Config(), silence.inverse_asd, 0.5), []
    for _ in range(200):
        source = np.array([(*rng.uniform(35, 50, 2), *rng.uniform(0, 0.5, 2))], waveforms.TEMPLATE)
        signal = silence.whiten(waveforms.template_strain(source[0], "IMRPhenomD", 20), 8)
        trigger, _ = bank.search(silence.plus(signal), (32000, 33600))
        matches.append(trigger.snr / np.linalg.norm(signal))
    assert np.mean(np.array(matches) >= 0.97) >= 0.99


def test_pycbc_reads_our_banks(tiny):
    path = tiny / "banks" / "50-60.hdf"
    np.testing.assert_array_equal(TemplateBank(str(path)).table["mass1"], read_bank(path)["mass1"])


def test_xml_banks(tmp_path):
    from igwn_ligolw import ligolw, lsctables, utils

    document = ligolw.Document()
    rows = lsctables.SnglInspiralTable.new(["mass1", "mass2", "spin1z", "spin2z"])
    rows.append(rows.RowType(mass1=35, mass2=31, spin1z=0.5, spin2z=-0.25))
    document.appendChild(ligolw.LIGO_LW()).appendChild(rows)
    utils.write_filename(document, str(tmp_path / "bank.xml.gz"))
    assert read_bank(tmp_path / "bank.xml.gz").tolist() == [(35, 31, 0.5, -0.25)]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"mass1": [30]}, "no templates"),
        ({"mass1": [30], "mass2": [-1]}, "impossible mass2"),
        ({"mass1": [30], "mass2": [30], "spin1x": [0.3]}, "precessing"),
    ],
)
def test_bad_banks(tmp_path, columns, cause):
    with h5py.File(tmp_path / "bank.hdf", "w") as file:
        file.update(columns)
    with pytest.raises(CampaignError, match=f"bank.hdf.*{cause}"):
        read_bank(tmp_path / "bank.hdf")


@pytest.mark.parametrize("approximant", ["IMRPhenomD", "IMRPhenomXPHM"])
def test_waveforms_equal_pycbcs(approximant):
    source = {
        "mass1": 40,
        "mass2": 25,
        "spin1z": 0.3,
        "distance": 900,
        "inclination": 1,
        "coa_phase": 2,
    }
    source["spin2x"] = 0.5 * (approximant != "IMRPhenomD")
    theirs = pycbc_waveform({**source, "f_ref": 20}, approximant)
    for ours, expected in zip(
        waveforms.polarizations(source, approximant, 20), theirs, strict=True
    ):
        np.testing.assert_allclose(ours, expected.numpy()[:-1], rtol=1e-5)


def test_precession_needs_a_model_that_has_it():
    assert read_inputs(Config(injections={"precessing": True, "approximant": "IMRPhenomXPHM"}), {})
    with pytest.raises(
        CampaignError, match=r"injections\.approximant: IMRPhenomD has no precessing"
    ):
        read_inputs(Config(injections={"precessing": True}), {})


def test_a_time_domain_model_merges_at_time_zero(model, psd):
    silence = silent_segment(psd, 20)
    strain = waveforms.polarizations({"mass1": 36, "mass2": 33}, "IMRPhenomT", 18)[0]
    signal = silence.whiten(strain, 8)
    trigger, _ = model.scorer.banks["30-40"].search(silence.plus(signal), (32000, 33600))
    assert silence.gps(trigger.sample) == pytest.approx(8, abs=0.02)
    assert trigger.snr > 0.96 * np.linalg.norm(signal)


def test_injections_are_uniform_in_comoving_volume_and_source_time():
    shell = Shell.between(1000, 3000, luminosity_distances())
    near, far = (float(z_at_value(Planck15.luminosity_distance, d * Mpc)) for d in (1000, 3000))
    z = np.linspace(near, far, 500)
    density = 4e-9 * np.pi * Planck15.differential_comoving_volume(z).value / (1 + z)
    enclosed = integrate.cumulative_trapezoid(density, z, initial=0)
    assert shell.volume == pytest.approx(enclosed[-1], 1e-3)
    assert np.diff(rough_volume(np.array([1000, 3000]))) == pytest.approx(shell.volume, 0.01)
    settings = Injections(per_bin=5000, mass_frame="source")
    drawn = population.astrophysical(
        Sources((20, 30), (0, 0.9)), settings, shell, np.random.default_rng(6)
    )
    assert (
        stats.kstest(np.interp(drawn["redshift"], z, enclosed / enclosed[-1]), "uniform").pvalue
        > 0.01
    )
    assert np.all(np.abs(drawn["mass1"] / (1 + drawn["redshift"]) - 25) <= 5)


def test_weighted_injections_see_the_volume_that_uniform_ones_do():
    """The SNR is that of a quadrupole whose horizon at SNR 8 is 3 Gpc."""

    def snr_at_1_mpc(rows):
        cosine = np.cos(rows["inclination"])
        return 24_000 * np.hypot(rows["f_plus"] * (1 + cosine**2) / 2, rows["f_cross"] * cosine)

    rng, shell = np.random.default_rng(6), Shell.between(300, 2500, luminosity_distances())
    uniform = population.astrophysical(PLAIN, Injections(per_bin=400_000), shell, rng)
    drawn = weighted.draw(PLAIN, 8000, (4, 60), rng)
    distances = snr_at_1_mpc(drawn) / drawn["target_snr"]
    pairs = zip(drawn, distances, strict=True)
    weights = np.array([weighted.placed(*pair, (4, 60), shell)["weight"] for pair in pairs])
    for least in (5, 8, 15):
        seen = np.mean(snr_at_1_mpc(uniform) / uniform["distance"] > least)
        assert np.mean(weights * (drawn["target_snr"] > least)) == pytest.approx(seen, 0.06)
    np.testing.assert_array_equal(
        *(weighted.draw(PLAIN, n, (4, 60), np.random.default_rng(1))[:5] for n in (5, 3000))
    )


@pytest.mark.parametrize("index", [0, -1, -1.5, 2])
def test_masses_follow_their_power_law_and_ratio(index):
    uniform = np.random.default_rng(2).random((2, 3000))
    free = Sources((15, 250), (0, 0), mass_index=index).mass_pairs(uniform)
    masses = np.linspace(15, 250, 5000)
    below = integrate.cumulative_trapezoid(masses ** float(index), initial=0)
    assert stats.kstest(np.interp(free.ravel(), masses, below / below[-1]), "uniform").pvalue > 0.01
    lighter, heavier = Sources((15, 250), (0, 0), False, index, 0.25).mass_pairs(uniform)
    np.testing.assert_array_equal(heavier, free[1])
    assert 0.25 <= np.min(lighter / heavier) < 0.27 < 0.99 < np.max(lighter / heavier) <= 1
    assert lighter.min() >= 15


def test_injections_are_isotropic_as_pycbcs_detector_sees_it():
    rng = np.random.default_rng(7)
    drawn = population.at_chosen_snr(PLAIN, 5000, (8, 100), rng)
    sky = rng.uniform(0, 2 * np.pi, 5000), np.arcsin(rng.uniform(-1, 1, 5000))
    plus, cross = Detector("H1").antenna_pattern(*sky, rng.uniform(0, np.pi, 5000), 1238166018)
    assert stats.ks_2samp(drawn["f_plus"], plus).pvalue > 0.01
    assert (
        stats.ks_2samp(np.hypot(drawn["f_plus"], drawn["f_cross"]), np.hypot(plus, cross)).pvalue
        > 0.01
    )
    assert stats.kstest(np.cos(drawn["inclination"]), "uniform", (-1, 2)).pvalue > 0.01


def test_drawing_more_injections_keeps_the_earlier_ones():
    few, many = (
        population.at_chosen_snr(PLAIN, n, (8, 9), np.random.default_rng(1)) for n in (5, 50)
    )
    np.testing.assert_array_equal(few, many[:5])


def test_a_simulated_glitch_has_its_snr(model, simulator):
    stretch = simulator.glitch(1e9 + 0.25, np.random.default_rng(8), [200, 80, 1.5, 1, 0])
    segment = condition(stretch, 1e9, model.config)
    expected = shape(np.log(FREQUENCIES.clip(1)), 80, 1.5, 1) * segment.inverse_asd
    expected = expected * ramp(-segment.sample(1e9 + 0.25), len(expected))
    assert np.vdot(expected, segment.whitened) / np.linalg.norm(expected) == pytest.approx(
        200, 0.05
    )


@pytest.mark.parametrize("label", ["Blip", "Tomte", "Koi_Fish", "Blip_Low_Frequency"])
def test_built_in_glitches_match_the_table_of_fits(data, label):
    rng, table = np.random.default_rng(9), GlitchModel(data / "glitch-fits" / "H1-O3a.csv")
    fits = np.array(table.rows[label.replace("_", "").lower()])
    built_in = GlitchModel()
    drawn = np.array([built_in.draw(label, rng) for _ in range(2000)])
    for column, name in enumerate(PARAMETERS):
        assert stats.ks_2samp(drawn[:, column], fits[:, column]).statistic < 0.12, name
    np.testing.assert_allclose(stats.spearmanr(drawn)[0], stats.spearmanr(fits)[0], atol=0.08)
    assert (fits == table.draw(label, rng)).all(axis=1).any()


def test_simulated_glitches_are_ones_that_gravity_spy_could_list(demo_model, tmp_path):
    with h5py.File(demo_model / "plan.h5") as file:
        snr = file["glitches"]["simulation"][:, PARAMETERS.index("snr")]
    assert 7.5 <= snr.min() < 8
    (tmp_path / "fits.csv").write_text(
        "label,snr,f0,gamma,phase,time_offset\na,3,50,1,0,0\na,9,50,1,0,0\nb,2,50,1,0,0\n"
    )
    model, rng = GlitchModel(tmp_path / "fits.csv", 7.5), np.random.default_rng(0)
    assert [{model.draw(label, rng)[0] for _ in range(20)} for label in "ab"] == [{9}, {2}]
