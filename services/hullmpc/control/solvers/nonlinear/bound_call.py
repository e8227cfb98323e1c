"""Calls into CasADi without the conversion of arguments, which takes longer than the work."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hullmpc.arrays import Array


class BoundCall:
    """A CasADi function that reads and writes the same flat arrays whenever it is run.

    Arguments that are not given are made. One call's result can be another's argument.
    """

    def __init__(self, function: Any, arguments: Sequence[Array] = ()) -> None:
        missing = range(len(arguments), function.n_in())
        self.arguments = [*arguments, *(np.zeros(function.nnz_in(index)) for index in missing)]
        self.results = [np.zeros(function.nnz_out(index)) for index in range(function.n_out())]
        self._buffer, self.run = function.buffer()
        for index, array in enumerate(self.arguments):
            self._buffer.set_arg(index, array.data)
        for index, array in enumerate(self.results):
            self._buffer.set_res(index, array.data)
