"""Score the same simulated glitches with the product and with PyCBC, on one thread."""

import argparse
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest import mock

import numpy as np
import pycbc.fft
from pycbc.events.ranking import newsnr, newsnr_sgveto

from benchmarks.common import trained
from campaign import numerics
from campaign.chisq import optimized, power, sine_gaussian, svd
from campaign.chisq.scorer import BATCH, Request
from campaign.cli.printing import print_table
from campaign.dsp import conditioning, search
from campaign.dsp.segment import AnalysisSegment
from campaign.io.curves import reference_psd
from campaign.model.model import Model
from campaign.odds.window import WindowOdds
from campaign.seeds import generator
from campaign.signals.waveforms import template_strain
from campaign.simulation.simulator import Simulator
from campaign.study.loading import open_model
from campaign.study.summary import roc
from campaign.workflow.executors.collector import collect_less_often
from tests.helpers import baseline as reference
from tests.helpers.glitches import Event, glitches

Scoring = Callable[[list[Event]], object]
_ROUNDS = 9
_STAGES: dict[str, list[Any]] = {
    "conditioning": [(conditioning, "condition")],
    "bank search": [(search.Bank, "search")],
    "power χ²": [(power.PowerChisq, "chisq")],
    "sine-Gaussian χ²": [(sine_gaussian.SineGaussianChisq, "chisq")],
    "optimized sine-Gaussian χ²": [(optimized.OptimizedChisq, "chisq")],
    "SVD χ²": [(svd.ClassChisq, "evaluate")],
    "odds": [(WindowOdds, "evaluate")],
}


def milliseconds(score: Scoring, events: list[Event], batch: int = 1) -> float:
    began = time.perf_counter()
    for first in range(0, len(events), batch):
        score(events[first : first + batch])
    return 1000 * (time.perf_counter() - began) / len(events)


@contextmanager
def stopwatch(stages: dict[str, list[Any]]) -> Iterator[Counter[str]]:
    """Seconds spent inside the listed functions; a call within another counts once."""
    spent: Any = Counter()
    depth = [0]

    def timed(stage: str, function: Any) -> Any:
        def call(*arguments: Any, **options: Any) -> Any:
            depth[0] += 1
            began = time.perf_counter()
            result = function(*arguments, **options)
            depth[0] -= 1
            spent[stage] += (time.perf_counter() - began) * (depth[0] == 0)
            return result

        return call

    with ExitStack() as stack:
        for stage, places in stages.items():
            for owner, name in places:
                stack.enter_context(
                    mock.patch.object(owner, name, timed(stage, getattr(owner, name)))
                )
        yield spent


def report_speed(model: Model, baseline: reference.Baseline, events: list[Event]) -> None:
    """The rivals take turns, since the machine's speed drifts. A first round fills the caches."""

    def product(*, compiled: bool) -> Scoring:
        def score(batch: list[Event]) -> object:
            numerics.choose(compiled=compiled)
            banks = model.scorer.banks
            return model.scorer.score_together(
                Request(conditioning.condition(stretch, gps, model.config), gps, banks)
                for stretch, gps in batch
            )

        return score

    def pycbc(loop: reference.Baseline) -> Scoring:
        return lambda batch: [
            loop.score(*reference.condition(stretch, gps), round((gps % 1 + 8) * 4096))
            for stretch, gps in batch
        ]

    templates = sum(bank.size for bank in model.scorer.banks.values())
    few = events[: max(1500 // templates, 2)]
    rivals: dict[str, tuple[Any, ...]] = {
        "svdchisq": (product(compiled=True), events, BATCH),
        "svdchisq, one event at a time": (product(compiled=True), events),
        "svdchisq, NumPy alone": (product(compiled=False), events[: 3 * BATCH], BATCH),
        "PyCBC, matched_filter_core": (pycbc(reference.Baseline(model, planned=False)), few),
        "PyCBC, one FFTW plan kept": (pycbc(baseline), few),
    }
    rounds = np.array([[milliseconds(*one) for one in rivals.values()] for _ in range(_ROUNDS + 1)])
    numerics.choose(compiled=True)
    times, ratios = np.median(rounds[1:], axis=0), rounds[1:] / rounds[1:, :1]
    print(f"\nOne simulated glitch against {templates} templates, with every statistic")
    rows = [
        [name, f"{spent:.1f}", f"{np.median(ratio):.1f}", f"{ratio.min():.1f}-{ratio.max():.1f}"]
        for name, spent, ratio in zip(rivals, times, ratios.T, strict=True)
    ]
    print_table([["", "ms", "ratio", "range"], *rows])
    print(f"While its caches filled, svdchisq took {rounds[0, 0]:.1f} ms.\n")
    with stopwatch(_STAGES) as spent:
        total = milliseconds(*rivals["svdchisq"])
    rows = [[stage, f"{1000 * seconds / len(events):.2f}"] for stage, seconds in spent.items()]
    rest = total - 1000 * sum(spent.values()) / len(events)
    print_table([["stage", "ms"], *rows, ["ranks and the rest", f"{rest:.2f}"]])


def report_agreement(model: Model, baseline: reference.Baseline, events: list[Event]) -> None:
    segments = [(conditioning.condition(*event, model.config), event[1]) for event in events]
    found = [reference.disagreement(baseline, *segment) for segment in segments]
    rows = [["against PyCBC", "median", "largest", "within 1%"]]
    for name in [*found[0], "all at once"]:
        values = np.array([event.get(name, max(event.values())) for event in found])
        rows.append(
            [
                name,
                f"{np.median(values):.1e}",
                f"{values.max():.1e}",
                f"{np.mean(values < 0.01):.1%}",
            ]
        )
    print()
    print_table(rows)
    report_detection(model, baseline, segments)


def report_detection(
    model: Model, baseline: reference.Baseline, segments: list[tuple[AnalysisSegment, float]]
) -> None:
    """The same glitches against as many signals of SNR 4 to 8, ranked by each side."""
    bank = model.config.robustness_case[1]
    baseline.banks = {bank: baseline.banks[bank]}
    rng, signals = generator(0, "benchmark signals"), []
    simulator = Simulator(reference_psd(model.config), (20, 2000), 12)
    for row in rng.choice(model.templates[bank], len(segments)):
        segment = conditioning.condition(simulator.stretch(1e9, rng), 1e9, model.config)
        signal = segment.whiten(template_strain(row, "IMRPhenomD", 20), 1e9)
        signals.append(
            (segment.plus(signal * np.float32(rng.uniform(4, 8) / np.linalg.norm(signal))), 1e9)
        )

    def ranks(segment: AnalysisSegment, gps: float) -> list[list[float]]:
        ours = model.scorer.score(segment, gps, [bank])[bank].of("rank")
        theirs = baseline.score(*reference.unwhiten(segment), segment.sample(gps))[bank]
        for name in ("optimized_sg", "generic"):
            theirs[name] /= segment.variance
        vetoed = (newsnr_sgveto(theirs["snr"], theirs["power"], theirs[name]) for name in names[1:])
        return [[ours[name] for name in names], [newsnr(theirs["snr"], theirs["power"]), *vetoed]]

    names = ["power", "sg", "optimized_sg", "generic"]
    tables = [np.array([ranks(*event) for event in events]) for events in (signals, segments)]
    weights = [roc.resample(len(table), 400, rng) for table in tables]
    # In a wide bank, so many glitches pass that none of these signals is found at 0.01.
    probability = 0.01 if len(model.templates) > 1 else 0.5
    louder = roc.allowed(np.array([probability]), len(segments))
    rows = [
        [f"detection probability at {probability}, {bank}", "svdchisq", "90% interval", "PyCBC"]
    ]
    for column, name in enumerate(names):
        sides = []
        for side in (0, 1):
            found, loud = (
                roc.Ranked(table[:, side, column], counts)
                for table, counts in zip(tables, weights, strict=True)
            )
            sides.append(roc.Estimate.of(roc.detection_probability(found, loud, louder)[:, 0]))
        ours, theirs = sides
        rows.append(
            [name, f"{ours.value:.3f}", f"{ours.low:.3f}-{ours.high:.3f}", f"{theirs.value:.3f}"]
        )
    print()
    print_table(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=400)
    parser.add_argument("--config", choices=("demo", "search"), default="demo")
    options = parser.parse_args()
    collect_less_often()  # as every command does
    if "fftw" not in pycbc.fft.get_backend_names():
        raise SystemExit("The baseline needs FFTW: install libfftw3-single3 and libfftw3-double3.")
    pycbc.fft.backend_support.set_backend(["fftw"])
    pycbc.fft.fftw.set_measure_level(1)
    model = open_model(trained(options.config, config=options.config).folder)
    events = glitches(model, reference_psd(model.config), options.events)
    baseline = reference.Baseline(model)
    report_speed(model, baseline, events[:200])
    report_agreement(model, baseline, events)


if __name__ == "__main__":
    main()
