"""The model that ships, and the narrow models that borrow its bank, on mergers of every size."""

from dataclasses import replace

import numpy as np
import pytest
from gwpy.timeseries import TimeSeries
from pycbc.filter import highpass, matched_filter
from pycbc.psd import interpolate, inverse_spectrum_truncation
from pycbc.waveform import get_fd_waveform

from campaign import numerics
from campaign.dsp.conditioning import condition
from campaign.dsp.segment import silent_segment
from campaign.dsp.stretch import span_around
from campaign.model.mass_limit import extended
from campaign.model.model_file import write_model
from campaign.score.discriminator import read_stretches, score_stretch
from campaign.seeds import generator
from campaign.shipped_files import SHIPPED_MODEL
from campaign.signals import waveforms
from campaign.signals.population import Sources, at_chosen_snr
from campaign.study.loading import open_for_events, open_model
from campaign.workflow import seals
from tests.support import listed, strain_files

GPS = 1e9
WEEKLY = 4.5  # about the rank that Gaussian noise reaches once a week
# The file, the time, and the masses (detector frame) and spins of GWTC-1 and GWTC-2.
MERGERS = {
    "GW151226 H1": ("o1o2/H-*", 1135136350.65, (15.5, 8.2, 0.21, 0.21)),
    "GW151226 L1": ("o1o2/L-*", 1135136350.65, (15.5, 8.2, 0.21, 0.21)),
    "GW170608 L1": ("o1o2/L-*", 1180922494.49, (11.8, 8.1, 0.03, 0.03)),
    "GW190521 H1": ("gwosc/GW190521-H1*", 1242442967.44, (152, 120, 0.08, 0.08)),
    "GW190521 L1": ("gwosc/GW190521-L1*", 1242442967.44, (152, 120, 0.08, 0.08)),
}


@pytest.fixture(scope="module")
def shipped():
    return open_for_events(SHIPPED_MODEL)


@pytest.fixture(scope="module")
def borrowing(demo_model):
    return open_for_events(demo_model)


def scored(model, files, ifo, gps):
    (stretch,) = read_stretches(model, list(map(str, files)), ifo, None, [span_around(gps)])
    return score_stretch(model, stretch, gps)[0]


def ranks_of(model, simulator, sources, approximant="IMRPhenomXPHM"):
    rng, ranks = generator(0, "noise for the shipped model"), []
    for source in sources:
        segment = condition(simulator.stretch(GPS, rng), GPS, model.config)
        start = min(18, 1500 / (source["mass1"] + source["mass2"]))
        signal = segment.whiten(waveforms.detector_strain(source, approximant, start), GPS)
        signal *= np.float32(source["target_snr"] / np.linalg.norm(signal))
        ranks.append(model.scorer.loudest(segment.plus(signal), GPS)[1].results["odds"]["rank"])
    return np.array(ranks)


def strain_around(data, pattern, gps):
    """The file that holds a time, and its strain."""
    for path in sorted(data.glob(pattern + ".h*5")):
        form = None if "gwpy" in path.name else "hdf5.gwosc"
        series = TimeSeries.read(path, format=form)
        if gps in series.span:
            return path, series
    raise AssertionError(f"no strain at {gps}")


def pycbc_snr(series, gps, parameters):
    strain = highpass(series.astype(float).to_pycbc(), 15).crop(1, 1)
    psd = interpolate(strain.psd(4), strain.delta_f)
    length = int(4 * strain.sample_rate)
    psd = inverse_spectrum_truncation(psd, length, low_frequency_cutoff=20, trunc_method="hann")
    source = dict(zip(waveforms.TEMPLATE.names, parameters, strict=True))
    template, _ = get_fd_waveform(
        approximant="IMRPhenomD", **source, f_lower=20, delta_f=strain.delta_f
    )
    template.resize(len(psd))
    return abs(
        matched_filter(template, strain, psd, 20, 490).time_slice(gps - 0.1, gps + 0.1)
    ).max()


@pytest.mark.parametrize("name", MERGERS)
def test_light_and_heavy_mergers_reach_pycbcs_snr_and_rank_as_signals(
    shipped, borrowing, data, name
):
    pattern, gps, parameters = MERGERS[name]
    path, series = strain_around(data, pattern, gps)
    expected = pycbc_snr(series, gps, parameters)
    for model in (shipped, borrowing):
        found = scored(model, [path], name[-2:], gps)
        assert found["snr"] == pytest.approx(expected, rel=0.1)
        assert found["rank"]["odds"] > (WEEKLY if expected > 9 else 2)
        assert found["model_warning"] is None


def test_no_real_glitch_ranks_as_a_merger(shipped, data):
    glitches = listed(data / "o3a" / "glitches.csv") + listed(data / "recoloured" / "glitches.csv")
    ranks = [scored(shipped, strain_files(data), *glitch)["rank"]["odds"] for glitch in glitches]
    assert len(ranks) == 37
    assert max(ranks) < WEEKLY


def test_a_glitch_in_the_wake_of_a_louder_one_is_no_signal(shipped, data):
    found = scored(shipped, strain_files(data), "H1", 1241852049.996)
    assert found["snr"] > 20
    assert "0.90 s before the trigger" in found["notes"][0]
    assert found["rank"]["odds"] < 0


@pytest.mark.parametrize("masses", [(7, 15), (15, 45), (45, 135)])
def test_very_loud_mergers_rank_as_signals(shipped, simulator, masses):
    population = Sources(masses, (0, 0.9), precessing=True)
    sources = at_chosen_snr(population, 40, (100, 1000), generator(0, "very loud"))
    assert np.mean(ranks_of(shipped, simulator, sources) > WEEKLY) >= 0.95


def test_very_loud_glitches_do_not(shipped, simulator):
    rng, ranks = generator(0, "very loud glitches"), []
    for snr in np.geomspace(100, 1000, 60):
        shape = [snr, rng.uniform(25, 150), rng.uniform(1, 4), rng.uniform(-3, 3), 0]
        segment = condition(simulator.glitch(GPS, rng, shape), GPS, shipped.config)
        ranks.append(shipped.scorer.loudest(segment, GPS)[1].results["odds"]["rank"])
    assert max(ranks) < WEEKLY


def test_heavy_mergers_of_a_waveform_model_that_was_not_learnt_from_pass(shipped, simulator):
    population = Sources((110, 210), (0.8, 0.95), precessing=True, min_mass_ratio=0.5)
    sources = at_chosen_snr(population, 80, (12, 18), generator(0, "heavy"))
    assert np.mean(ranks_of(shipped, simulator, sources, "IMRPhenomTPHM") < WEEKLY) < 0.07


@pytest.mark.parametrize(
    ("population", "least_match"),
    [
        (Sources((7, 15), (0, 0.9), precessing=True, min_mass_ratio=0.25), 0.93),
        (Sources((7, 250), (-0.9, 0.9), mass_index=-1), 0.88),
        (Sources((15, 250), (-0.9, 0.9)), 0.965),
    ],
    ids=["light and expected", "any", "heavy"],
)
def test_the_bank_covers_its_range(shipped, population, least_match):
    """The matches count what a light template loses by starting late."""
    silence, matches = silent_segment(shipped.psd, 20), []
    for source in at_chosen_snr(population, 200, (8, 9), generator(0, "coverage")):
        aligned = source[list(waveforms.TEMPLATE.names)]
        signal = silence.whiten(waveforms.template_strain(aligned, "IMRPhenomD", 20), 8)
        segment = silence.plus(signal * np.float32(100 / np.linalg.norm(signal)))
        matches.append(shipped.banks["7-250"].search(segment, (32000, 33600))[0].snr / 100)
    assert np.mean(np.array(matches) >= least_match) >= 0.97


def test_a_model_borrows_only_what_it_lacks_and_only_once(shipped, borrowing, demo_model):
    own, lent = open_model(demo_model), borrowing.templates["7-250"]
    assert list(borrowing.templates) == [*own.templates, "7-250"]
    assert 0 < len(lent) < len(shipped.templates["7-250"])
    assert len(borrowing.signal_priors["7-250"].templates) == len(lent)
    assert extended(borrowing, shipped) is borrowing
    banks = own.config.banks.model_copy(update={"extend": False})
    narrow = replace(own, config=own.config.model_copy(update={"banks": banks}))
    assert extended(narrow, shipped) is narrow


def written(model, path, **sections):
    """Write the model with other values in some sections of its config."""
    config = model.config
    changed = {name: getattr(config, name).model_copy(update=new) for name, new in sections.items()}
    with seals.write_hdf5(path, "changed") as file:
        write_model(file, replace(model, config=config.model_copy(update=changed)))
    return path


def test_a_borrowing_model_keeps_its_own_numerics(model, tmp_path):
    open_for_events(written(model, tmp_path / "model.h5", conditioning={"compiled": False}))
    assert numerics.provenance()["numerics"] == "reference"


def test_borrowed_templates_keep_their_approximant_even_in_a_file(model, borrowing, tmp_path):
    """An inspiral alone would miss the heavy mergers for which they are borrowed."""
    inspirals = written(model, tmp_path / "own.h5", banks={"approximant": "TaylorF2"})
    stored = open_model(written(open_for_events(inspirals), tmp_path / "scan.h5"))
    for name, is_same in (("7-250", True), ("20-30", False)):
        ours, usual = (one.banks[name].template(0).conjugate for one in (stored, borrowing))
        assert np.array_equal(ours, usual) == is_same


def test_the_shipped_model_is_small_and_credits_its_glitches(shipped):
    assert SHIPPED_MODEL.stat().st_size < 3e6
    assert shipped.basis.data == "real and simulated"
    assert "Macas" in shipped.basis.facts["credit"]
