"""The optimum under the dynamics and the rest condition alone, and how it yields to a force.

A force f on value i changes the values of the optimum by −f · column(i). The columns form a
symmetric matrix, and with the optimum they are all that Newton's method needs of the problem.
"""

from cython import NULL, cclass, cfunc, exceptval, final, nogil, void
from cython import Py_ssize_t as Index
from cython import p_double as Reals

from hullmpc.control.kernel.source.cost import cost_of
from hullmpc.control.kernel.source.form import Form
from hullmpc.control.kernel.source.memory import Memory
from hullmpc.control.kernel.source.riccati import Riccati
from hullmpc.control.kernel.source.task import Task
from hullmpc.control.kernel.source.vectors import add_scaled, copy, dot, fill, set_scaled


@final
@cclass
class ClosedForm:
    """For one weight of the reference. Only ``prepare`` and ``tabulate`` change it."""

    form: Form
    riccati: Riccati
    #: The rest condition as rows on (ξ(M), z̄), recombined so that the cheapest change of the plan
    #: that moves one row leaves the others alone; those changes; and 1 over each one's effect.
    rest_rows: Reals
    rest_moves: Reals
    rest_inverse: Reals
    gain: Reals  #: the optimum's values for each entry of ``Task.start``, or NULL
    columns: Reals  #: all of them, or NULL

    def __init__(self, form: Form, memory: Memory) -> None:
        self.form, self.riccati = form, Riccati(form, memory)
        self.rest_rows = memory.reals(form.resting * (form.n + form.d))
        self.rest_moves = memory.reals(form.resting * form.length)
        self.rest_inverse = memory.reals(form.resting)

    @cfunc
    @nogil
    @exceptval(check=False)
    def prepare(self, tracking: float) -> void:
        """Factor the cost. A weight on the rest rows changes no optimum, but steadies the gains."""
        n, d, length = self.form.n, self.form.d, self.form.length
        last = length - self.form.stride
        self.riccati.factor(tracking, NULL, self.form.rest_weights)
        for i in range(self.form.resting):
            row, move = self.rest_rows + i * (n + d), self.rest_moves + i * length
            self.form.set_gradient(self.form.ending + d + i, -1.0, move)
            set_scaled(row, -1.0, move + last, n)
            copy(row + n, self.form.rest_drift + i * d, d)
            alone = self.riccati.descend(move)
            for j in range(2 * i):
                earlier = self.rest_rows + j % i * (n + d)
                share = dot(earlier, move + last, n) * self.rest_inverse[j % i]
                add_scaled(move, -share, self.rest_moves + j % i * length, length)
                add_scaled(row, -share, earlier, n + d)
            effect = dot(row, move + last, n)
            # A row that no input moves is left to the plan check.
            self.rest_inverse[i] = 1 / effect if effect > 1e-20 * alone else 0.0

    @cfunc
    def tabulate(self, task: Task, memory: Memory, most: Index) -> None:
        """Store the gain, and the columns too if they have at most ``most`` entries."""
        form, scratch = self.form, Memory()
        count, known = form.values, form.stride + form.d
        z, step = scratch.reals(form.length), scratch.reals(form.length)
        errors, gain = scratch.reals((form.horizon + 1) * form.d), memory.reals(known * count)
        for i in range(known):
            fill(task.start, 0.0, known)
            task.start[i] = 1.0
            for j in range(form.n):
                task.drift[j] = dot(form.drift + j * form.d, task.barycenter, form.d)
            self.optimum(task, z, step, errors, gain + i * count)
        self.gain = gain
        if count * count <= most:
            self.columns = memory.reals(count * count)
            for i in range(count):
                self.column(i, z, self.columns + i * count)

    @cfunc
    @nogil
    @exceptval(check=False)
    def optimum(self, task: Task, z: Reals, step: Reals, errors: Reals, values: Reals) -> void:
        """Set the optimum's values. The other three arrays are scratch."""
        count, length = self.form.values, self.form.length
        if self.gain != NULL:
            set_scaled(values, task.start[0], self.gain, count)
            for i in range(1, self.form.stride + self.form.d * self.form.drifts):
                add_scaled(values, task.start[i], self.gain + i * count, count)
            return
        fill(z, 0.0, length)
        copy(z, task.start, self.form.stride)
        self.riccati.forward(z, task.drift, True)
        for _ in range(2):  # The second step removes the rounding error of the first.
            cost_of(task, z, errors, step)
            self.riccati.descend(step)
            add_scaled(z, 1.0, step, length)
            self.bring_to_rest(z, task.barycenter)
        self.form.evaluate(z, values)

    @cfunc
    @nogil
    @exceptval(check=False)
    def column(self, value: Index, z: Reals, column: Reals) -> void:
        """Compute one column, with z as scratch."""
        self.form.set_gradient(value, -1.0, z)
        self.riccati.descend(z)
        self.bring_to_rest(z, NULL)
        self.form.evaluate(z, column)

    @cfunc
    @nogil
    @exceptval(check=False)
    def bring_to_rest(self, z: Reals, barycenter: Reals) -> void:
        """Meet the rest condition at the least cost. For a change of a plan, z̄ is NULL."""
        n, d, length, resting = self.form.n, self.form.d, self.form.length, self.form.resting
        for turn in range(2 * resting):
            i = turn % resting
            row = self.rest_rows + i * (n + d)
            miss = dot(row, z + length - self.form.stride, n)
            if barycenter != NULL:
                miss += dot(row + n, barycenter, d)
            if miss:
                add_scaled(z, -miss * self.rest_inverse[i], self.rest_moves + i * length, length)
