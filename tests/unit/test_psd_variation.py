"""The PSD variation against PyCBC's own, in simulated noise that swells and holds a glitch."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pycbc.events import ranking
from pycbc.psd import variation
from pycbc.types import TimeSeries

from campaign.chisq.candidate import Candidate, Event
from campaign.chisq.psd_variation import PsdVariationRank, mean_squares, psd_variation
from campaign.config.schema import Config
from campaign.dsp.conditioning import condition
from campaign.dsp.segment import STRAIN_SCALE, AnalysisSegment
from campaign.numerics.grid import DURATION, RATE

START, SECONDS = 1_240_000_000, 512


@pytest.fixture(scope="module")
def swelling(psd):
    """Noise that is 40% louder around 250 s, with a click at 300.1 s."""
    frequencies = np.fft.rfftfreq(SECONDS * RATE, 1 / RATE)
    asd = np.sqrt(np.interp(frequencies.clip(18), np.arange(len(psd)) / DURATION, psd) * RATE / 2)
    times = np.arange(SECONDS * RATE) / RATE
    white = np.random.default_rng(1).normal(size=len(times))
    white *= 1 + 0.4 * np.exp(-(((times - 250) / 6) ** 2))
    white[round(300.1 * RATE)] += 150
    return np.fft.irfft(np.fft.rfft(white) * asd)


def ours(samples, psd, seconds):
    first = int(seconds) - DURATION // 2
    piece = samples[first * RATE :][: DURATION * RATE]
    taper = np.sin(np.pi / 2 * np.clip(8 - np.abs(np.arange(len(piece)) / RATE - 8), 0, 1)) ** 2
    segment = AnalysisSegment.from_samples(
        START + first, (piece * taper).astype("f4"), psd * STRAIN_SCALE**2, (20, 1000), 1.0
    )
    segment = replace(segment, untapered=(1, DURATION - 1))
    return psd_variation(segment, mean_squares(segment), START + seconds)


def test_it_follows_pycbc_through_a_swell_and_past_a_glitch(swelling, psd):
    strain = TimeSeries(swelling * STRAIN_SCALE, delta_t=1 / RATE, epoch=START)
    theirs = variation.calc_filt_psd_variation(strain, 8, 0.25, 512, 8, 4, "median", 20, 480)
    seconds = np.arange(230.3, 310, 1.37)
    expected = variation.find_trigger_value(theirs, seconds * RATE, START, RATE)
    ratios = np.array([ours(swelling, psd, second) for second in seconds]) / expected
    assert expected.max() > 1.6
    # PyCBC estimates its PSD, and has up to 1 s more of the past than a segment holds.
    assert np.median(ratios) == pytest.approx(1, abs=0.05)
    assert np.abs(ratios / np.median(ratios) - 1).max() < 0.07


def test_it_averages_one_in_steady_noise(simulator, psd):
    rng, gps, found = np.random.default_rng(2), START + 0.4, []
    for _ in range(40):
        segment = condition(simulator.stretch(gps, rng), gps, Config(), reference=psd)
        found.append(psd_variation(segment, mean_squares(segment), gps))
    assert np.mean(found) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("gain", [0.5, 1, 1.3])
def test_the_rank_is_pycbcs(simulator, psd, gain):
    gps = START + 0.4
    steady = condition(
        simulator.stretch(gps, np.random.default_rng(3)), gps, Config(), reference=psd
    )
    segment = steady.holding(steady.whitened * gain)
    trigger = SimpleNamespace(snr=9.0, sample=segment.sample(gps))
    candidate = Candidate(Event(segment, (0, 0)), "", trigger, None, (0, 0), None)
    candidate.results = {"power": {"chisq_r": 2.5}, "sg": {"chisq_r": 5.0}}
    found = PsdVariationRank().evaluate(candidate)
    assert found["psd_variation"] == pytest.approx(gain**2, rel=0.15)
    expected = ranking.newsnr_sgveto_psdvar([9.0], np.r_[2.5], [5.0], np.r_[found["psd_variation"]])
    assert found["rank"] == pytest.approx(expected[0])
