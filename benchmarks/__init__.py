"""Speed, memory and validation runs. docs/results.md and docs/performance.md describe them."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
