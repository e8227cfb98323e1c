"""`make test-checked` runs this folder again, in a build that checks every memory access."""

import pytest

import hullmpc


@pytest.fixture(autouse=True)
def compiled():
    """Without the kernel these tests would pass on the general solver, and show nothing."""
    assert hullmpc.COMPILED, "the kernel is not compiled; `make install` needs a C compiler"
