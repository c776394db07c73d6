"""Strain that was filtered, resampled or rescaled, or has something loud beside the event."""

import json
from dataclasses import replace

import numpy as np
import pytest
from gwpy.timeseries import TimeSeries
from scipy import fft, signal

from campaign import Discriminator
from campaign.dsp.conditioning import condition
from campaign.dsp.stretch import Stretch, span_around
from campaign.errors import CampaignError
from campaign.io.strain import archive, formats
from campaign.io.strain.preparation import prepare
from campaign.io.strain.units import DYN_RANGE_FAC
from campaign.numerics.grid import FREQUENCIES, RATE
from campaign.rerank.status import Status
from campaign.signals import waveforms
from campaign.simulation.sites import find_site
from tests import support
from tests.helpers.strain_files import write_gwosc
from tests.searches import results_for
from tests.support import run, summary, svdchisq, table

MERGER = 1126259462.42
START, GPS, QUIET = 1_000_000_000, 1_000_000_020.25, 1_000_000_026.5
SNR = 60  # so that the noise moves it by a few percent at most
SOURCE = np.array([(36, 30, 0.2, 0.1)], waveforms.TEMPLATE)


@pytest.fixture(scope="module")
def discriminator(demo):
    return Discriminator(demo / "model.h5")


@pytest.fixture(scope="module")
def gw150914(data):
    path = data / "gwosc" / "H-H1_GWOSC_4KHZ_R1-1126259447-32.hdf5"
    return TimeSeries.read(path, format="hdf5.gwosc")


def with_signal(simulator, psd, seed):
    """Noise with a signal, and that signal's SNR² at each frequency of a segment."""
    spectrum = waveforms.template_strain(SOURCE[0], "IMRPhenomD", 18, 40)
    stretch = simulator.stretch(GPS, np.random.default_rng(seed), np.append(spectrum, 0), SNR)
    power = np.abs(waveforms.template_strain(SOURCE[0], "IMRPhenomD", 20)) ** 2 / psd
    return stretch.samples.astype(float), SNR**2 * power / power.sum()


def series(samples, rate=RATE):
    return TimeSeries(samples, t0=START, sample_rate=rate)


def blip(times, centre, height):
    return (
        height * np.exp(-(((times - centre) / 0.005) ** 2)) * np.cos(160 * np.pi * (times - centre))
    )


def wall(samples, top, height, seed):
    """Noise that is ``height`` times the trough's below ``top`` Hz, and nothing above."""
    frequencies = fft.rfftfreq(len(samples), 1 / RATE)
    white = fft.rfft(np.random.default_rng(seed).standard_normal(len(samples)))
    return samples + fft.irfft(white * (frequencies < top)) * height * 4e-24 * (RATE / 2) ** 0.5


def butterworth(samples, order, corners, kind):
    return signal.sosfiltfilt(signal.butter(order, corners, kind, fs=RATE, output="sos"), samples)


@pytest.mark.parametrize(
    ("change", "low", "high"),
    [
        (lambda h: h.highpass(30), (25, 32), (2000, 2000)),
        (lambda h: h.bandpass(35, 350), (30, 38), (330, 420)),
        (lambda h: h.resample(1024).resample(4096), (20, 20), (300, 512)),
    ],
)
def test_gw150914_after_gwpys_filters(discriminator, gw150914, change, low, high):
    found, quiet = (discriminator.score(change(gw150914), t) for t in (MERGER, MERGER + 5))
    assert found["snr"] > 16
    assert quiet["rank"]["odds"] < 3
    assert low[0] <= found["band"][0] <= low[1]
    assert high[0] <= found["band"][1] <= high[1]
    assert "the strain holds only" in found["notes"][0]


@pytest.mark.parametrize("seed", range(48))
def test_a_signal_comes_back_and_noise_stays_quiet(discriminator, simulator, psd, seed):
    """The seed chooses the noise, and what is done to the strain."""
    rng = np.random.default_rng([seed, 1])

    def sometimes(probability, value):
        return value if rng.random() < probability else None

    high_pass, low_pass = sometimes(0.5, rng.uniform(18, 90)), sometimes(0.5, rng.uniform(90, 900))
    notch = sometimes(0.3, (rng.uniform(45, 200), rng.uniform(1, 25)))
    walled = sometimes(0.3, (rng.uniform(14, 40), rng.choice([1e3, 1e5, 1e6])))
    order, rates = rng.choice([4, 8, 12]), rng.choice([1024, 2048, 4096, 8192], 2).tolist()
    scale = rng.choice([1, 0.3, 20, DYN_RANGE_FAC])
    samples, power = with_signal(simulator, psd, seed)
    samples = wall(samples, *walled, seed) if walled else samples
    stop = notch and (notch[0], sum(notch))
    for corners, kind in ((high_pass, "highpass"), (low_pass, "lowpass"), (stop, "bandstop")):
        samples = butterworth(samples, order, corners, kind) if corners else samples
    for before, after in zip((RATE, rates[0]), rates, strict=True):
        samples = signal.resample_poly(samples, after, before, window=("kaiser", 14))
    strain = series(samples * scale, rates[1])
    try:
        found, quiet = (discriminator.score(strain, time) for time in (GPS, QUIET))
    except CampaignError as error:
        # High-passed, scaled strain cannot be told from whitened data.
        assert "whitened or scaled" in str(error)
        assert scale == DYN_RANGE_FAC and (high_pass or stop or walled)
        return
    passed = (max(high_pass or 0, walled[0] if walled else 0) < FREQUENCIES) & (
        (low_pass or 2048) > FREQUENCIES
    )
    if found["status"] != "ok":
        assert "too narrow a band" in found["status"]
        assert power[passed].sum() < 0.7 * SNR**2
        return
    left = (found["band"][0] <= FREQUENCIES) & (found["band"][1] > FREQUENCIES)
    for low, high in found["notches"]:
        left &= (low > FREQUENCIES) | (high <= FREQUENCIES)
    assert found["snr"] == pytest.approx(power[left].sum() ** 0.5, 0.1)
    assert power[left].sum() > 0.7 * power[passed].sum() - SNR**2 * 0.01 * (notch or (0, 0))[1]
    assert found["rank"]["odds"] > 4
    assert quiet["snr"] < 6
    assert quiet["rank"]["odds"] < 3


def test_too_little_band_and_noise_that_changes_are_refused(discriminator, simulator, psd):
    samples = with_signal(simulator, psd, 1)[0]
    narrow = discriminator.score(series(butterworth(samples, 8, 200, "highpass")), GPS)
    assert "too narrow a band: the strain holds only 2" in narrow["status"]
    stopped = discriminator.score(series(butterworth(samples, 8, 35, "lowpass")), GPS)
    assert stopped["status"] != "ok"
    times = START + np.arange(len(samples)) / RATE
    louder = samples * np.where((times > GPS - 2) & (times < GPS + 5.5), 2.2, 1)
    assert "changes too much" in discriminator.score(series(louder), GPS)["status"]


@pytest.mark.parametrize(("lag", "height"), [(3, 3e-19), (-1.5, 3e-19), (1.1, 3e-20), (-6, 3e-17)])
def test_a_loud_neighbour_changes_no_rank(discriminator, gw150914, lag, height):
    alone = discriminator.score(gw150914, MERGER)
    strain = gw150914.copy()
    strain.value[:] += blip(strain.times.value, MERGER + lag, height)
    found = discriminator.score(strain, MERGER)
    assert not alone["gates"]
    assert any(start < MERGER + lag < end for start, end in found["gates"])
    assert "gated" in found["notes"][0]
    assert found["rank"]["generic"] > 15.5
    assert found["rank"]["odds"] == pytest.approx(alone["rank"]["odds"], abs=0.5)


def test_the_gate_of_a_neighbour_lets_no_violin_line_leak(model, data):
    request = formats.Request("H1")
    files = archive.find_files([str(data / "gwosc" / "O3a-noise-500s-pycbc.hdf")], request)
    gps = files[0].start + 100.5
    (quiet,) = archive.cut_local(files, request, [span_around(gps)], 12)
    times = quiet.start + np.arange(len(quiet.samples)) / quiet.rate
    loud = replace(quiet, samples=quiet.samples + blip(times, gps + 1.1, 3e-20).astype("f4"))
    usual, gated = (condition(one, gps, model.config) for one in (quiet, loud))
    assert (len(usual.gates), len(gated.gates)) == (0, 1)
    assert gated.power_in_steps[0].max() < 1.3 * usual.power_in_steps[0].max()


def test_an_event_is_never_gated_and_sites_follow_the_same_rule(discriminator, model, simulator):
    rng = np.random.default_rng(2)
    chirp = waveforms.polarizations({"mass1": 20, "mass2": 20}, "IMRPhenomD", 18, 40)[0]
    for stretch in (
        simulator.stretch(GPS, rng, np.append(chirp, 0), 500),
        simulator.glitch(GPS, rng, [3000, 30, 1.5, 0, 0]),
    ):
        assert discriminator.score(series(stretch.samples), GPS)["gates"] == []
    # The site does not know of this glitch, as if the catalogue lacked it.
    sites = [find_site(stretch, GPS, n, np.zeros(0), model.config, model.psd) for n in range(12)]
    near = [site for site in sites if abs(site.gps - GPS) < 6.9]
    assert near
    for site in near:
        assert site.segment.gates[0][0] < GPS < site.segment.gates[-1][1]


def test_rerank_finds_the_band_and_outlasts_a_neighbour(model, gw150914):
    def reranked(strain):
        raw = Stretch(strain.t0.value, RATE, strain.value)
        times = [MERGER + 0.0035, MERGER + 5]
        return results_for(model, prepare(raw, 12), SOURCE, [0, 0], times, [18, 4])

    beside = gw150914.copy()
    beside.value[:] += blip(beside.times.value, MERGER + 3, 3e-19)
    plain, filtered, loud = map(reranked, (gw150914, gw150914.bandpass(35, 350), beside))
    assert plain["band"][0].tolist() == [20, 2000]
    assert 30 < filtered["band"][0][0] < filtered["band"][0][1] < 420
    for found in (filtered, loud):
        assert (found["status"] == Status.OK).all()
        assert found["snr"][0] == pytest.approx(plain["snr"][0], 0.1)
        assert found["chisq"][0][-1] < 24
        assert found["chisq"][1].max() < 40
        assert found["odds"].min() > 0.97


def test_a_campaign_on_filtered_files(simulator, tmp_path):
    times = [GPS + 100 * number for number in range(14)]
    for number, gps in enumerate(times):
        stretch = simulator.glitch(gps, np.random.default_rng(number), [12, 80, 1.5, 1, 0])
        samples = butterworth(stretch.samples.astype(float), 8, (35, 350), "bandpass")
        write_gwosc(tmp_path, stretch.start, samples)
    (tmp_path / "times.txt").write_text("".join(f"{gps} Blip\n" for gps in times))
    values = support.settings(
        catalog={"path": str(tmp_path / "times.txt"), "classes": ["Blip"]},
        strain={"source": "files", "paths": str(tmp_path / "*.hdf5")},
        banks__mass_bins=[[50, 60]],
        injections__per_bin=24,
        noise_draws=0,
    )
    run(tmp_path / "out", *values)
    quiet, injections = (table(tmp_path / "out", name) for name in ("quiet", "injections"))
    assert not summary(tmp_path / "out")["counts"]["skipped"].get("glitch")
    assert (quiet["f_low"] >= 30).all() and (quiet["f_high"] < 450).all()
    assert quiet["snr"].max() < 5.5
    assert np.median(injections["snr"] / injections["optimal_snr"]) == pytest.approx(1, abs=0.15)
    assert np.median(table(tmp_path / "out", "glitches")["snr"]) > 6


def test_no_guard_fires_on_untouched_data(demo, data):
    assert not table(demo, "skipped").size
    for name in ("glitches", "injections", "quiet", "safety"):
        rows = table(demo, name)
        assert (rows["f_low"] == 20).all() and (rows["f_high"] == 2000).all()
        assert not rows["gates"].any()
    events = support.listed(data / "o3a" / "events.csv")
    for ifo in ("H1", "L1"):
        words = "--strain", data / "o3a" / "*.hdf5", "--ifo", ifo, "--json", "--gps"
        times = [time for detector, time in events if detector == ifo]
        for found in json.loads(svdchisq("score", demo, *words, *times).stdout):
            assert (found["status"], found["notes"]) == ("ok", [])
