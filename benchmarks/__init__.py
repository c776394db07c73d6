"""Speed, memory and validation runs. docs/results.md says what each one measures."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
