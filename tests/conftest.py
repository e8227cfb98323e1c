"""Settings for the whole suite, which `make test` runs in several processes at once."""

import gc
import os
import sys

import pytest
from hypothesis import HealthCheck, settings

from hullmpc.threads import thread_count

# As the command line sets it: the matrices are small, and more threads only contend.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The tests start hundreds of processes, and without bytecode each would compile the package.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# Searching the libraries' objects for garbage would take a tenth of the time.
gc.set_threshold(20_000)

# How long an example takes depends on what else is running.
settings.register_profile("untimed", deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("untimed")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, as the tests of the services spend much of their time waiting."""
    return min(thread_count() + 1, 8)


def pytest_collection_finish():
    """What has been imported by now is never garbage."""
    gc.freeze()
