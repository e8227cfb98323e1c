"""The columns of the closed form that one solve uses: from its table, or computed on demand."""

from cython import NULL, bint, cclass, cfunc, exceptval, final, inline, nogil, void
from cython import Py_ssize_t as Index
from cython import p_double as Reals
from cython import p_Py_ssize_t as Indices

from hullmpc.control.kernel.source.closed_form import ClosedForm
from hullmpc.control.kernel.source.form import Form
from hullmpc.control.kernel.source.memory import Memory
from hullmpc.control.kernel.source.vectors import add_scaled, set_scaled


@final
@cclass
class Columns:
    """A computed column has the same bits as a stored one, so the size of a table never shows."""

    source: ClosedForm
    values: Index
    capacity: Index
    computed: Index
    place: Indices  #: for each value, where its column may be
    owner: Indices  #: for each place, whose column it is
    store: Reals
    scratch: Reals

    def __init__(self, form: Form, capacity: Index, memory: Memory) -> None:
        self.values, self.capacity = form.values, min(capacity, form.values)
        self.place, self.owner = memory.indices(form.values), memory.indices(self.capacity)
        self.store = memory.reals(self.capacity * form.values)
        self.scratch = memory.reals(form.length)

    @cfunc
    @nogil
    @exceptval(check=False)
    def provide(self, first: Index, size: Index) -> bint:
        """Make the columns of some values available. Returns False if there is no room."""
        if self.source.columns != NULL:
            return True
        for value in range(first, first + size):
            if self.place[value] >= self.computed or self.owner[self.place[value]] != value:
                if self.computed == self.capacity:
                    return False
                self.place[value], self.owner[self.computed] = self.computed, value
                self.source.column(value, self.scratch, self.store + self.computed * self.values)
                self.computed += 1
        return True

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def of(self, value: Index) -> Reals:
        """A column that has been provided."""
        if self.source.columns != NULL:
            return self.source.columns + value * self.values
        return self.store + self.place[value] * self.values

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def combine(self, first: Index, direction: Reals, size: Index, result: Reals) -> void:
        """The column of a force along a direction."""
        set_scaled(result, direction[0], self.of(first), self.values)
        for i in range(1, size):
            add_scaled(result, direction[i], self.of(first + i), self.values)
