"""The settings that every exhaustd command runs with, and for the same reasons."""

import gc
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(10_000)
