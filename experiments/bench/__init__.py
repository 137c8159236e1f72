"""The benchmark behind docs/performance.md. Run it with `make bench`."""

import os

# Before numpy loads: every contestant gets one thread.
for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"
