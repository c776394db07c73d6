"""Build the kernels, and ship jobs/, configs/ and mpirun_scripts/ as campaign/shipped/."""

import os
import platform
import runpy
import tempfile
from pathlib import Path

import numpy as np
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError

SHIPPED = {f"campaign.shipped.{name}": name for name in ("jobs", "configs", "mpirun_scripts")}
# One installation serves a whole cluster, so each width of vector is built, and chosen at run time.
INSTRUCTIONS: dict[int, list[str]] = {4: []}
if platform.machine() == "x86_64":
    INSTRUCTIONS[8] = ["-mavx2", "-mfma", "-mtune=skylake"]
    INSTRUCTIONS[16] = ["-mavx512f", "-mfma", "-mtune=skylake-avx512", "-mprefer-vector-width=512"]
FLAGS = ["-std=gnu11", "-O3", "-g0", "-fno-math-errno", "-fno-strict-aliasing", "-fopenmp-simd"]
# Signed overflow is defined under the -fwrapv that Python builds with, and would go unreported.
SANITIZERS = [
    "-fsanitize=address,undefined",
    "-fno-sanitize-recover=all",
    "-fno-wrapv",
    "-O1",
    "-g",
]
CHECKS = SANITIZERS if os.environ.get("SVDCHISQ_SANITIZE") else []
DIGEST = runpy.run_path("campaign/numerics/source_digest.py")["source_digest"]()


class BuildKernels(build_ext):
    """If the C does not compile, a user gets NumPy. With SVDCHISQ_STRICT_BUILD set, as `make` sets
    it, only the lack of a compiler is excused: an error in our own C fails the installation."""

    def build_extension(self, extension: Extension) -> None:
        if os.environ.get("SVDCHISQ_STRICT_BUILD") and self.has_compiler_for(extension):
            extension.optional = False
        super().build_extension(extension)

    def has_compiler_for(self, extension: Extension) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            (probe := Path(folder) / "probe.c").write_text("#include <Python.h>\n")
            try:
                flags = extension.extra_compile_args
                self.compiler.compile([str(probe)], folder, extra_postargs=flags)
            except (CCompilerError, ExecError):
                return False
        return True


setup(
    packages=[*find_packages(include=["campaign*"]), *SHIPPED],
    package_dir=SHIPPED,
    package_data={
        "campaign": ["py.typed"],
        "campaign.model": ["shipped.h5"],
        "campaign.numerics": ["src/*.[ch]"],
        "": ["*.j2"],
        **{package: ["*"] for package in SHIPPED},
    },
    cmdclass={"build_ext": BuildKernels},
    ext_modules=[
        Extension(
            f"campaign.numerics._lanes_{lanes}",
            ["campaign/numerics/src/module.c"],
            depends=sorted(map(str, Path("campaign/numerics/src").glob("*.h"))),
            include_dirs=[np.get_include()],
            define_macros=[("LANES", str(lanes)), ("SOURCE_DIGEST", f'"{DIGEST}"')],
            extra_compile_args=[*FLAGS, *instructions, *CHECKS],
            extra_link_args=CHECKS,
            optional=True,
        )
        for lanes, instructions in INSTRUCTIONS.items()
    ],
)
