"""What operating systems do differently. `make test-windows` runs this folder on Windows' Python.

`make test` runs it too, less the tests that are marked `windows`.
"""

import sys

import pytest

from tests.support.services import Services


def pytest_runtest_setup(item):
    if item.get_closest_marker("windows") and sys.platform != "win32":
        pytest.skip("needs Windows: make test-windows")


@pytest.fixture
def services(tmp_path):
    with Services(tmp_path) as services:
        yield services
