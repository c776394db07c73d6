"""Every window around an event is scored, and so are glitches that no catalogue listed."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, stats

from campaign.config.schema import Config
from campaign.dsp.conditioning import condition
from campaign.simulation.unlisted import SHAPES, unlisted_glitch
from campaign.study.tiling import belongs_to_a_neighbour, window_times
from campaign.study.unlisted import UnlistedSampler
from tests.helpers.strain_files import write_gwosc
from tests.support import run, settings, summary, svdchisq, table

GPS = 1_240_000_000.3


@given(st.floats(0.1, 6), st.floats(0.1, 6), st.floats(0.01, 0.3), st.floats(0.01, 1.2), st.text())
def test_windows_lie_end_to_end_and_just_cover_the_reach(early, late, before, after, event):
    config = Config(windows={"before": before, "after": after})
    times = np.array(window_times(config, event, 100.0, (early, late)))
    starts, ends = times - before, times + after
    assert starts[1:] == pytest.approx(ends[:-1])
    assert starts[0] - 1e-9 <= 100 - early < ends[0] + 1e-9
    assert starts[-1] - 1e-9 < 100 + late <= ends[-1] + 1e-9


def test_a_window_nearer_to_another_transient_is_not_the_glitchs():
    """The row 0.2 s away repeats the glitch. That 1.4 s away is a merger, say."""
    transients, config = GPS + np.array([0, 0.2, 1.4]), Config()
    owned = [
        not belongs_to_a_neighbour(config, GPS + middle - 0.15, GPS, transients)
        for middle in (-1.2, 0, 0.3, 0.65, 0.75, 1.2)
    ]
    assert owned == [True, True, True, True, False, False]


def test_glitches_and_injections_fall_anywhere_in_their_windows(demo):
    for name, windows_name in (("glitches", "glitch_windows"), ("injections", "injection_windows")):
        events, windows = (
            rows[rows["bank"] == b"40-50"]
            for rows in (table(demo, name), table(demo, windows_name))
        )
        np.testing.assert_array_equal(windows["id"][windows["window"] == 0], events["id"])
        event = np.cumsum(windows["window"] == 0) - 1
        places = (events["gps"][event] - windows["gps"] + 0.1) / 0.5
        holds_it = (places >= 0) & (places < 1)
        assert holds_it.sum() == len(events)
        assert stats.kstest(places[holds_it], "uniform").pvalue > 1e-3
        # Some window has the paper's trigger again, wherever its edges lie.
        loudest = np.maximum.reduceat(windows["snr"], np.flatnonzero(windows["window"] == 0))
        clear = events["snr"] > 8
        assert np.mean(np.abs(loudest / events["snr"] - 1)[clear] < 0.01) > 0.8
    assert len(table(demo, "glitch_windows")) == 5 * len(table(demo, "glitches"))


@pytest.fixture(scope="module")
def crowded(tiny, simulator, tmp_path_factory):
    """A glitch with a known merger 1.3 s after it, and one with a gap 2.2 s after it."""
    folder, rng = tmp_path_factory.mktemp("crowded"), np.random.default_rng(1)
    times = [GPS, GPS + 100]
    for gps in times:
        stretch = simulator.glitch(gps, rng, [15, 80, 1.5, 1, 0])
        if gps != GPS:
            stretch.samples[stretch.index(gps + 2.2) : stretch.index(gps + 2.3)] = np.nan
        write_gwosc(folder, stretch.start, stretch.samples)
    (folder / "c.csv").write_text(
        "event_time,ifo,ml_label,ml_confidence\n" + "".join(f"{gps},H1,Blip,1\n" for gps in times)
    )
    values = settings(
        catalog={"path": str(folder / "c.csv"), "classes": ["Blip"]},
        catalog__known_mergers={"times": [GPS + 1.3]},
        strain={"source": "files", "paths": str(folder / "*.hdf5")},
        basis={"path": str(tiny / "basis.h5")},
        banks__mass_bins=[[60, 70]],
        injections__per_bin=2,
        quiet_times=0,
        safety__per_population=0,
        shards=1,
    )
    run(folder / "out", *values)
    return folder


def test_a_window_that_is_left_out_has_a_reason_and_the_papers_stands_in(crowded):
    windows, skipped = (table(crowded / "out", name) for name in ("glitch_windows", "skipped"))
    skipped = skipped[skipped["kind"] == b"window"]
    reasons = [b"it lies nearer to another listed transient", b"NaN"]
    for glitch, reason in zip(table(crowded / "out", "glitches"), reasons, strict=True):
        own, lost = (rows[rows["id"] == glitch["id"]] for rows in (windows, skipped))
        assert len(lost) > 0
        assert all(reason in text for text in lost["reason"])
        assert len(own) + len(lost) == 5 + 1
        assert (own["gps"][-1], own["rank_odds"][-1]) == (glitch["gps"], glitch["rank_odds"])
    assert np.all(np.abs(windows["trigger_time"] - (GPS + 1.3)) > 0.3)


def test_each_window_is_scored_as_score_would(crowded):
    windows = table(crowded / "out", "glitch_windows")
    words = (
        "--strain",
        crowded / "*.hdf5",
        "--ifo",
        "H1",
        "--json",
        "--gps",
        *windows["gps"].tolist(),
    )
    results = json.loads(svdchisq("score", crowded / "out", *words).stdout)
    # `score` alone follows a louder peak beyond a window's edge.
    stayed = np.abs([one["trigger_time"] for one in results] - windows["trigger_time"]) < 1e-3
    assert stayed.mean() >= 0.5
    for one, window, has_stayed in zip(results, windows, stayed, strict=True):
        assert has_stayed or one["snr"] > window["snr"]
        for name in ("sg", "generic", "odds") * bool(has_stayed):
            assert one["rank"][name] == pytest.approx(window[f"rank_{name}"], 1e-4)


def test_the_papers_measure_keeps_the_papers_window(tiny, tmp_path):
    run(tmp_path, *settings(tiled_seconds=None))
    ours, tiled = summary(tmp_path), summary(tiny)
    assert (ours["tiled_seconds"], tiled["tiled_seconds"]) == (None, [1, 1])
    for key in ("roc", "headline", "vt"):
        assert ours[key] == tiled[key]
    assert len(table(tmp_path, "unlisted")) * 5 == len(table(tiny, "unlisted")) == 5 * 6 * 2


@pytest.mark.parametrize("shape", SHAPES)
def test_an_unlisted_glitch_has_its_snr_and_lies_at_its_time(simulator, psd, shape):
    class WithoutNoise(np.random.Generator):
        def standard_normal(self, size, dtype=float):
            return super().standard_normal(size, dtype) * (dtype is not np.float32)

    for seed in range(3):
        stretch, snr = unlisted_glitch(shape, simulator, GPS, WithoutNoise(np.random.PCG64(seed)))
        frequencies = fft.rfftfreq(len(stretch.samples), 1 / stretch.rate)
        asd = np.sqrt(np.interp(frequencies, np.arange(len(psd)) / 16, psd))
        in_band = (frequencies >= 20) & (frequencies < 2000)
        whitened = fft.irfft(fft.rfft(stretch.samples.astype(float)) * in_band / asd)
        power = whitened**2 * 2 / stretch.rate
        assert 8 <= snr <= 100
        assert np.sqrt(power.sum()) == pytest.approx(snr, 0.01)
        times = stretch.start + np.arange(len(power)) / stretch.rate
        assert abs(np.average(times - GPS, weights=power)) < 0.5


def test_unlisted_glitches_take_the_band_of_the_campaigns_strain(tiny_model):
    sampler, snrs = UnlistedSampler(tiny_model), []
    for rate in (4096, 1024):
        stretch = sampler.draw(3, GPS, rate).stretch  # a pair of glitches, far below 500 Hz
        segment = condition(stretch, GPS, tiny_model.config)
        snrs.append(tiny_model.scorer.loudest(segment, GPS)[1].trigger.snr)
        assert segment.nyquist == rate / 2
    assert snrs[0] > 6
    assert snrs[1] == pytest.approx(snrs[0], 0.05)
