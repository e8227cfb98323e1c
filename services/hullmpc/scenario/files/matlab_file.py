"""``.mat`` files, read in a process of their own.

SciPy's reader of this format ends its process with a segmentation fault on some damaged files,
and sizes nested arrays by what the file claims. So a child reads the file, and sends back the one
array in NumPy's format.
"""

import json
import os
import subprocess
import sys
from typing import Any

from hullmpc.errors import LimitError, ScenarioError
from hullmpc.scenario.files.numpy_file import read_npz

# -P keeps the files of the working folder from shadowing modules.
_COMMAND = (sys.executable, "-P", "-m", "hullmpc.scenario.files.matlab_variables")
_SECONDS = 120


def read_matlab(data: bytes, wanted: str | None) -> tuple[str, Any]:
    """The name and the values of one variable. The pages of a 3-D array become its first axis."""
    # The child finds hullmpc where this process found it.
    paths = os.pathsep.join(path for path in sys.path if path)
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": paths}
    try:
        child = subprocess.run(
            (*_COMMAND, json.dumps(wanted)),
            input=data,
            capture_output=True,
            env=environment,
            timeout=_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        cause = error.strerror if isinstance(error, OSError) else f"it took over {_SECONDS} s"
        raise ScenarioError(
            f"the process that reads MATLAB files failed ({cause}); use writematrix to write CSV"
        ) from None
    if child.returncode:
        said = child.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        cause = f"its reader ended with {said or f'code {child.returncode}'}"
        raise ScenarioError(f"the MATLAB file is damaged ({cause}); copy it or write it again")
    line, _, packed = child.stdout.partition(b"\n")
    answer = json.loads(line)
    if "error" in answer:
        raise (LimitError if answer["limit"] else ScenarioError)(answer["error"])
    return answer["name"], read_npz(packed, None)[1]
