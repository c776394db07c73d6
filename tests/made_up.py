"""Studies whose tables are made up, with noise of a known law."""

import numpy as np

from campaign.chisq.statistic import Statistic
from campaign.config.schema import Config
from campaign.model.declarations import declarations
from campaign.signals.duration_bands import DurationBands
from campaign.simulation.unlisted import SHAPES
from campaign.study.summary.share import search
from campaign.study.summary.study import BankTemplates, Study

TRIALS = 300  # independent SNRs in a made-up window
WEEK = 7 * 86400 / 0.5  # windows


def probability_above(snr):
    return -np.expm1(TRIALS * np.log1p(-np.exp(-(snr**2) / 2)))


def made_up(
    rng,
    glitch_snr,
    *,
    days=140,
    bands=1,
    signals=4000,
    draws=4000,
    catalogued=None,
    edges=(),
    unlisted=(),
    prior=None,
    psd_variation=False,
):
    """Return a study's tables, and a function that measures its shares.

    Every χ² is 1, so each rank is the SNR at first. Each of ``bands`` is one template, too far from
    the others to be smoothed with them.
    """
    config = Config(
        catalog={"classes": ["a"]},
        banks={"mass_bins": [[20, 30]]},
        injections={"per_bin": signals, "distance_mpc": [1000, 3000]},
        summary={"live_time_days": days, "bootstrap": 100, "mass_bands": edges},
        statistics={"extra_power_bins": [], "psd_variation": psd_variation},
    )
    statistics = [*declarations(config, []), Statistic.declaration("blind")]

    def rows(snr, **columns):
        values = {"snr": snr, "number": np.arange(len(snr)), "distance": 1 / snr, **columns}
        values |= {"optimal_snr": snr, "mass1": np.linspace(20, 30, len(snr)), "mass2": 0 * snr}
        values |= {"bank": np.full(len(snr), b"20-30"), "label": np.full(len(snr), b"a")}
        values["template"] = rng.integers(bands, size=len(snr))
        values |= {"log_signal": snr, "window": np.zeros(len(snr), int)}
        values["psd_variation"] = np.ones(len(snr))
        for one in statistics:
            values |= {f"rank_{one.name}": snr, f"chisq_r_{one.name}": np.ones(len(snr))}
        values["rank_blind"] = rng.random(len(snr))
        return np.rec.fromarrays(list(values.values()), names=list(values)).view(np.ndarray)

    drawn = rng.uniform(2, 9, draws)
    density = (probability_above(drawn - 1e-4) - probability_above(drawn + 1e-4)) / 2e-4
    tables = {
        "glitches": rows(glitch_snr),
        "injections": rows(5 / rng.random(signals) ** (1 / 3)),
        "noise": rows(drawn, weight=7 * density, spectrum=np.arange(draws) // 10),
        "quiet": rows(np.full(10, 4.0)),
        "faint": rows(np.zeros(0)),
    }
    if len(unlisted):
        tables["unlisted"] = rows(
            unlisted, shape=np.resize(np.array([*SHAPES], "S"), len(unlisted))
        )
    templates = BankTemplates(
        10.0 * np.arange(bands)[:, None],
        np.full(bands, 1 / bands) if prior is None else np.array(prior),
        DurationBands(np.arange(bands), np.arange(bands) + 1.0),
    )
    catalogued = {"a": catalogued or len(glitch_snr)}
    return tables, lambda: search(
        Study(config, statistics, tables, 1, None, catalogued, {}, {"20-30": templates})
    )


def windows_of(events, count):
    """Return so many copies of each event's row, as its windows."""
    windows = events.repeat(count)
    windows["window"] = np.resize(np.arange(count), len(windows))
    return windows
