"""Coverage, efficiency and speed studies. Run each as ``python -m benchmarks.NAME --help``."""

import os

# Trials run side by side, so each process keeps to one thread. This must precede NumPy's import.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
