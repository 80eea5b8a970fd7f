import gc
import os
import sys

# As every exhaustd command has them, and for the same reasons.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(10_000)

if sys.version_info >= (3, 15):  # for which Cantera has no wheel yet
    collect_ignore = [
        "chemistry/test_against_cantera.py",
        "chemistry/test_atom_balance.py",
        "drivers/sim/test_combustion.py",
        "pipeline/test_energy.py",
    ]
