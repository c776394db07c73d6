"""Build the kernels, and ship jobs/, configs/ and mpirun_scripts/ as campaign/shipped/."""

import platform
from pathlib import Path

import numpy as np
from setuptools import Extension, find_packages, setup

SHIPPED = {f"campaign.shipped.{name}": name for name in ("jobs", "configs", "mpirun_scripts")}
# One installation serves a whole cluster, so each width of vector is built, and chosen at run time.
INSTRUCTIONS: dict[int, list[str]] = {4: []}
if platform.machine() == "x86_64":
    INSTRUCTIONS[8] = ["-mavx2", "-mfma", "-mtune=skylake"]
    INSTRUCTIONS[16] = ["-mavx512f", "-mfma", "-mtune=skylake-avx512", "-mprefer-vector-width=512"]
FLAGS = ["-std=gnu11", "-O3", "-g0", "-fno-math-errno", "-fno-strict-aliasing", "-fopenmp-simd"]

setup(
    packages=[*find_packages(include=["campaign*"]), *SHIPPED],
    package_dir=SHIPPED,
    package_data={
        "campaign": ["py.typed"],
        "campaign.kernels": ["*.h"],
        "campaign.report": ["*.j2"],
        **{package: ["*"] for package in SHIPPED},
    },
    ext_modules=[
        Extension(
            f"campaign.kernels._lanes_{lanes}",
            ["campaign/kernels/module.c"],
            depends=sorted(map(str, Path("campaign/kernels").glob("*.h"))),
            include_dirs=[np.get_include()],
            define_macros=[("LANES", str(lanes))],
            extra_compile_args=[*FLAGS, *instructions],
            optional=True,  # without a compiler, NumPy does the same work more slowly
        )
        for lanes, instructions in INSTRUCTIONS.items()
    ],
)
