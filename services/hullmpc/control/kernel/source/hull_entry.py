"""The kernel's hull as arrays, for the nonlinear solver."""

from typing import Any

import numpy as np
from cython import Py_ssize_t as Index
from cython import cast, cfunc
from cython import p_double as Reals
from cython.cimports import numpy as cnp

from hullmpc.control.kernel.source.constants import FLOOR, SOLVED
from hullmpc.control.kernel.source.hull import Hull
from hullmpc.control.kernel.source.memory import Memory, data_of
from hullmpc.control.kernel.source.vectors import copy


def hull_of(points: Any, noise: float) -> Any:
    """The hull of points (p, d) about their mean, or None if it spans more than three dimensions.

    Returns the mean, the axes (r, d), the points along them (p, r), and the facets' normals
    (F, d) and offsets (F,).
    """
    count: Index = points.shape[0]
    d: Index = points.shape[1]
    if not (count > 0 and 0 < d <= 8):
        raise ValueError("expected at least one point, in 1 to 8 dimensions")
    memory = Memory()
    hull = Hull(d, count, memory)
    copy(hull.points, cast(Reals, data_of(points, np.float64, (count, d), False)), count * d)
    hull.count = count
    if hull.build(max(FLOOR, noise), 0) != SOLVED:
        return None
    return (
        _array(hull.center, 1, d)[0],
        _array(hull.axes, hull.rank, d),
        _array(hull.coordinates, hull.rank, count).T,
        _array(hull.normals, hull.facets, d),
        _array(hull.offsets, 1, hull.facets)[0],
    )


@cfunc
def _array(data: Reals, rows: Index, columns: Index) -> Any:
    array = np.empty((rows, columns))
    copy(cast(Reals, cnp.PyArray_DATA(array)), data, rows * columns)
    return array
