"""The model of configs/search.yaml, with few events. Learning it alone takes minutes."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pycbc.filter import match
from pycbc.types import FrequencySeries
from pycbc.waveform import get_fd_waveform

from campaign.dsp.conditioning import condition
from campaign.dsp.segment import silent_segment
from campaign.dsp.stretch import span_around
from campaign.numerics.grid import DELTA_F, delay
from campaign.score.discriminator import read_stretches, score_stretch
from campaign.seeds import generator
from campaign.signals import waveforms
from campaign.signals.population import Sources, at_chosen_snr
from campaign.simulation.sites import Site, signal_at
from campaign.simulation.unlisted import SHAPES, unlisted_glitch
from campaign.study.loading import open_model
from tests.helpers.odds import without
from tests.helpers.unsteady_noise import Trials
from tests.support import (
    ROOT,
    listed,
    rows_of,
    run,
    settings,
    strain_files,
    summary,
    svdchisq,
    table,
)

GW190521 = 1242442967.44


@pytest.fixture(scope="module")
def search(tmp_path_factory):
    """The whole bank and training set. Noise, not the glitches, sets the odds' threshold.

    So few glitches could not measure the windows around them, and only the centred ones are scored.
    """
    out = tmp_path_factory.mktemp("search")
    few = settings(
        simulation__per_class=40,
        injections__per_bin=200,
        injections__snr=[15, 60],
        quiet_times=0,
        noise_draws=400,
        unlisted_glitches=0,
        tiled_seconds=None,
        safety__per_population=0,
        summary={"bootstrap": 50, "mass_bands": [100, 200]},
        shards=2,
    )
    run(out, *few, "--workers", 2, config=ROOT / "configs" / "search.yaml")
    return out


@pytest.fixture(scope="module")
def wide(search):
    return open_model(search / "model.h5")


@pytest.fixture(scope="module")
def weekly(search):
    return summary(search)["search"]["15-250"]["odds"]["threshold"]["7"]


def precessing_ranks(model, simulator, population, count, snrs):
    """The same seeded signals and noise, for whichever model ranks them."""
    rng, ranks = generator(0, "precessing signals"), []
    for source in at_chosen_snr(population, count, snrs, rng):
        site = Site(1e9, condition(simulator.stretch(1e9, rng), 1e9, model.config))
        signal = signal_at(site, source, "IMRPhenomXPHM", model.config).whitened
        _, score = model.scorer.loudest(site.segment.plus(signal), 1e9)
        ranks.append(score.results["odds"]["rank"])
    return np.array(ranks)


@pytest.mark.parametrize("heaviest_chirp_mass", [250, 45], ids=["all", "lightest tenth"])
def test_the_bank_covers_its_range(wide, psd, heaviest_chirp_mass):
    rng, silence, matches = np.random.default_rng(1), silent_segment(psd, 20), []
    rows = np.zeros(6000, waveforms.TEMPLATE)
    for name, limits in zip(rows.dtype.names, [(15, 250)] * 2 + [(-0.9, 0.9)] * 2, strict=True):
        rows[name] = rng.uniform(*limits, len(rows))
    for source in rows[waveforms.chirp_masses(rows) < heaviest_chirp_mass][:300]:
        signal = silence.whiten(waveforms.template_strain(source, "IMRPhenomD", 20), 8)
        segment = silence.plus(signal * np.float32(100 / np.linalg.norm(signal)))
        trigger, _ = wide.scorer.banks["15-250"].search(segment, (32000, 33600))
        matches.append(trigger.snr / 100)
    assert len(matches) == 300
    assert np.mean(np.array(matches) >= 0.97) >= 0.99
    pair = (
        get_fd_waveform(
            approximant="IMRPhenomD",
            **waveforms.as_mapping(row),
            f_lower=20,
            delta_f=0.25,
            f_final=2048,
        )[0]
        for row in (source, wide.templates["15-250"][trigger.index])
    )
    curve = FrequencySeries(np.append(psd[::4], psd[-1]), 0.25)
    assert matches[-1] == pytest.approx(match(*pair, curve, 20)[0], abs=2e-3)


def test_real_mergers_pass_and_real_glitches_do_not(search, wide, weekly, data):
    """GW190521 in L1 lies at the weekly threshold, so it is compared with glitches and noise."""

    def scored(events):
        for ifo, gps in events:
            (stretch,) = read_stretches(wide, strain_files(data), ifo, None, [span_around(gps)])
            yield score_stretch(wide, stretch, gps)[0]

    mergers = [*listed(data / "o3a" / "events.csv"), ("H1", 1126259462.42)]
    mergers += [("H1", 1167559936.6), ("L1", 1186741861.53)]
    loud = [found["rank"]["odds"] for found in scored(mergers) if found["snr"] > 8.5]
    glitches = listed(data / "o3a" / "glitches.csv") + listed(data / "recoloured" / "glitches.csv")
    background = [found["rank"]["odds"] for found in scored(glitches)]
    assert (len(loud) >= 10, len(background)) == (True, 37)
    assert min(loud) > weekly > max(background)

    (heavy,) = scored([("L1", GW190521)])
    rank, noise = heavy["rank"]["odds"], table(search, "noise")
    assert rank > max(background) + 1
    chance_in_noise = np.mean(noise["weight"] * (noise["rank_odds"] > rank))
    assert chance_in_noise < 1e-5
    assert not heavy["at_heavy_edge"]
    assert not heavy["model_warning"]


def test_a_scan_of_real_strain_puts_the_mergers_first(search, data, tmp_path):
    learnt = [checked_scan(search, data, tmp_path / ifo, ifo) for ifo in ("H1", "L1")]
    # Some are held back as likely mergers, since that rule errs towards the merger.
    assert np.concatenate(learnt).mean() > 0.85


def checked_scan(search, data, out, ifo):
    """Check one detector's scan, and return which of the glitches that it lists can be learnt."""
    folders = ("o1o2", "o3a", "recoloured")
    strain = [data / folder / "*.hdf5" for folder in folders]
    svdchisq("scan", search, "--strain", *strain, "--ifo", ifo, "--out", out)

    def times(name):
        paths = [path for folder in folders for path in data.glob(f"{folder}/{name}")]
        return np.array([gps for path in paths for own, gps in listed(path) if own == ifo])

    def among(wanted, found):
        return np.abs(wanted[:, None] - found).min(axis=1) < 1

    candidates = table(out, "candidates")
    is_merger = among(candidates["gps"], times("events.csv"))
    clear = is_merger & (candidates["snr"] > 8)
    assert clear.sum() >= 6
    assert candidates["rank_odds"][clear].min() > candidates["rank_odds"][~is_merger].max()
    rows = rows_of(out / "transients.csv")
    learnable = np.array([float(row["event_time"]) for row in rows if row["confidence"] == "1"])
    assert not among(candidates["gps"][clear], learnable).any()
    glitches = times("glitches.csv")
    is_listed = among(glitches, np.array([float(row["event_time"]) for row in rows]))
    assert is_listed.mean() > 0.85
    return among(glitches[is_listed], learnable)


def test_noise_that_swells_or_dips_neither_vetoes_nor_makes_signals(wide, weekly):
    signals, quiet = Trials(wide, seed=5).in_unsteady_noise(300, 600)
    assert np.mean(signals < weekly) < 0.02
    assert np.mean(quiet > weekly) < 0.005


def test_loud_precessing_signals_pass(search, weekly):
    """200 can show only that the loss is small; `benchmarks.search` counts it."""
    rows, found = table(search, "injections"), summary(search)["search"]["15-250"]["odds"]
    assert np.all(rows["spin1x"] != 0)
    assert np.min(rows["mass2"] / rows["mass1"]) >= 0.25
    missed = np.mean(rows["rank_odds"] <= weekly)
    assert found["loud_missed"]["7"]["value"] == pytest.approx(missed)
    assert found["loud_missed"]["7"]["low"] < 0.01
    assert list(found["share_by_mass"]) == ["below 100", "100-200", "above 200"]


def test_few_loud_mergers_of_any_mass_ratio_are_lost(wide, weekly, simulator):
    """Higher modes carry much of their power, and every template leaves it."""
    anything = Sources((15, 250), (0, 0.9), precessing=True)
    assert np.mean(precessing_ranks(wide, simulator, anything, 600, (30, 100)) < weekly) < 0.02


@pytest.mark.parametrize("seconds", [-0.045, 0.045])
def test_a_rank_does_not_depend_on_the_templates_time_zero(wide, simulator, monkeypatch, seconds):
    usual = waveforms.template_strain

    def moved(*arguments):
        strain = usual(*arguments)
        return strain * delay(seconds, len(strain), DELTA_F)

    heavy = Sources((80, 200), (0, 0.9), precessing=True)
    expected = precessing_ranks(wide, simulator, heavy, 40, (15, 60))
    monkeypatch.setattr(waveforms, "template_strain", moved)
    found = precessing_ranks(replace(wide), simulator, heavy, 40, (15, 60))
    assert np.quantile(np.abs(found - expected), 0.9) < 0.1


def test_a_faint_trigger_is_not_credited_with_a_merger_beyond_its_window(wide, weekly, simulator):
    rng, heavy, ranks = generator(0, "beyond"), Sources((100, 250), (0, 0.9), precessing=True), []
    for source in at_chosen_snr(heavy, 40, (40, 80), rng):
        site = Site(1e9, condition(simulator.stretch(1e9, rng), 1e9, wide.config))
        signal = signal_at(site, source, "IMRPhenomXPHM", wide.config)
        segment = site.segment.plus(signal.whitened)
        for gap in np.linspace(0.02, 0.1, 9):
            _, score = wide.scorer.loudest(segment, 1e9 - wide.windows.after - gap)
            if score.trigger.snr < 0.4 * signal.snr:
                ranks.append(score.results["odds"]["rank"])
    assert len(ranks) > 100
    assert max(ranks) < weekly


def test_few_shapes_that_were_never_trained_on_pass(search, wide, simulator):
    weekly = summary(search)["search"][wide.config.banks.names[0]]["odds"]["threshold"]["7"]
    passed = []
    for shape, number in product(SHAPES, range(25)):
        glitch = unlisted_glitch(shape, simulator, 1e9, generator(0, "unseen", shape, number))
        _, score = wide.scorer.loudest(condition(glitch.stretch, 1e9, wide.config), 1e9)
        passed.append(score.of("rank")["odds"] >= weekly)
    assert np.mean(passed) < 0.08


def test_no_loud_pair_of_glitches_outranks_the_typical_loud_signal(search, wide, simulator):
    """A pair can fit a family of short signals. Few pass, but one that ranks high costs much."""
    ranks = []
    for snr, number in product((30, 60), range(600)):
        rng = generator(0, "loud pairs", number)
        stretch = simulator.stretch(1e9, rng, SHAPES["pair"](simulator, rng), snr)
        _, score = wide.scorer.loudest(condition(stretch, 1e9, wide.config), 1e9)
        ranks.append(score.results["odds"]["rank"])
    assert max(ranks) < np.median(table(search, "injections")["rank_odds"])


def test_loud_sine_gaussians_pass_only_without_unmodelled_bursts(wide, weekly, simulator):
    """At these frequencies and qualities they ring the heaviest templates well.

    The glitch prior catches some too, so the bursts are also tried without it.
    """
    never = without("unmodelled")
    bursts_alone = replace(wide, log_glitches_a_day=-700)
    models = wide, bursts_alone, replace(bursts_alone, constants=never)
    rng, ranks = np.random.default_rng(2), []
    for frequency, quality, snr in product((40, 55, 70, 90), (2.5, 4, 6), (25, 50)):
        shape = np.exp(-((quality / 2 * (simulator.frequencies / frequency - 1)) ** 2).clip(max=50))
        stretch = simulator.stretch(1e9, rng, shape * np.exp(2j * np.pi * rng.random()), snr)
        segment = condition(stretch, 1e9, wide.config)
        scores = (model.scorer.loudest(segment, 1e9)[1] for model in models)
        ranks.append([score.results["odds"]["rank"] for score in scores])
    *passed, passed_without = np.sum(np.array(ranks) > weekly, axis=0)
    assert passed == [0, 0]
    assert passed_without >= 3
