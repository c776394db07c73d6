"""Time and memory of configs/paper-simulated.yaml, from nothing to report, and at ten times it."""

import json
import shutil

from benchmarks.common import COMMAND, ROOT, RUNS, measure
from campaign.cli.printing import print_table
from campaign.config import yaml_file

CONFIG = ROOT / "configs" / "paper-simulated.yaml"


def scaled(factor: int) -> list[str]:
    config = yaml_file.load(CONFIG)
    values = {
        "simulation.counts": {name: n * factor for name, n in config.simulation.counts.items()},
        "injections.per_bin": config.injections.per_bin * factor,
        "quiet_times": config.quiet_times * factor,
        "safety.per_population": config.safety.per_population * factor,
    }
    return [
        word for key, value in values.items() for word in ("--set", f"{key}={json.dumps(value)}")
    ]


def main() -> None:
    costs = []
    for factor in (1, 10):
        out = RUNS / f"paper-{factor}"
        shutil.rmtree(out, ignore_errors=True)
        run = measure(*COMMAND, "run", CONFIG, "--out", out, "--workers", 2, *scaled(factor))
        shard, reduce = (measure(*COMMAND, "task", out, name) for name in ("shard-0040", "reduce"))
        costs.append([run.seconds, run.megabytes, shard.seconds, shard.megabytes, reduce.megabytes])
        costs[-1].append(measure(*COMMAND, "status", out).seconds)
    names = ["whole run, s", "largest process, MB", "one shard job, s", "its memory, MB"]
    rows = [
        [name, f"{small:.2f}", f"{large:.2f}", f"{large / small:.2f}"]
        for name, small, large in zip([*names, "reduce, MB", "status, s"], *costs, strict=True)
    ]
    print_table([["simulated, two workers", "paper's size", "ten times", "ratio"], *rows])


if __name__ == "__main__":
    main()
