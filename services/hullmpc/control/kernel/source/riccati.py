"""The Riccati recursion, which minimizes a quadratic over all plans in time linear in M.

The state is s(k) = (u(k−1), ξ(k)), so that a change of the input is a cost of one inner step.
Eliminating u(k) from the step's Hessian leaves Lᵀu(k) = t(k) − V s(k): V is the feedback, and
the feedforward t comes from the gradient.

Each sweep is written once, and called with fixed sizes for the most common models, which lets
the C compiler unroll its loops.
"""

from cython import NULL, bint, cclass, cfunc, declare, double, exceptval, final, inline, nogil, void
from cython import Py_ssize_t as Index
from cython import p_double as Reals
from cython.cimports.libc.math import fabs

from hullmpc.control.kernel.source.form import Form
from hullmpc.control.kernel.source.memory import Memory
from hullmpc.control.kernel.source.vectors import add_scaled, copy, dot, fill, long_dot


@final
@cclass
class Riccati:
    """One factorization of J/2 plus weights on the values."""

    form: Form
    #: (M, m, n + 2m). Row j holds V's row, then Lᵀ's with the pivot's inverse on the diagonal.
    gains: Reals
    base: Reals
    hessian: Reals
    to_go: Reals
    product: Reals

    def __init__(self, form: Form, memory: Memory) -> None:
        self.form, width = form, form.stride + form.m
        self.gains = memory.reals(form.horizon * form.m * width)
        self.base, self.hessian = memory.reals(width * width), memory.reals(width * width)
        self.to_go = memory.reals(form.stride * form.stride)
        self.product = memory.reals(form.stride * form.stride)

    @cfunc
    @nogil
    @exceptval(check=False)
    def factor(self, tracking: float, weights: Reals, ending: Reals) -> void:
        """Factor, with ``tracking`` as the weight of a reference.

        ``weights`` holds the limits' slots step after step, or is NULL. ``ending`` holds those of
        the terminal rows.
        """
        n, m = self.form.n, self.form.m
        if n == 4 and m == 2:
            self.factor_sized(tracking, weights, ending, 4, 2)
        elif n == 6 and m == 3:
            self.factor_sized(tracking, weights, ending, 6, 3)
        elif n == 12 and m == 4:
            self.factor_sized(tracking, weights, ending, 12, 4)
        elif n == 2 and m == 2:
            self.factor_sized(tracking, weights, ending, 2, 2)
        elif n == 3 and m == 3:
            self.factor_sized(tracking, weights, ending, 3, 3)
        else:
            self.factor_sized(tracking, weights, ending, n, m)

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def factor_sized(
        self, tracking: float, weights: Reals, ending: Reals, n: Index, m: Index
    ) -> void:
        size, width, horizon = n + m, n + 2 * m, self.form.horizon
        hessian, to_go = self.hessian, self.to_go
        for i in range(width * width):
            hessian[i] = tracking * self.form.output_cost[i]
            self.base[i] = self.form.stage_cost[i] + hessian[i]
        self.add_weights(weights, horizon)
        for term in range(self.form.stage_terms, self.form.terms):
            weight = ending[self.form.term_slot[term] - self.form.slots]
            hessian[self.form.term_place[term]] += self.form.term_value[term] * weight
        for i in range(size):
            copy(to_go + i * size, hessian + i * width, size)
        for k in range(horizon - 1, -1, -1):
            self.step_back(n, m)
            self.add_weights(weights, k)
            self.eliminate(self.gains + k * m * width, n, m)

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def add_weights(self, weights: Reals, k: Index) -> void:
        if weights != NULL:
            slots, hessian = weights + k * self.form.slots, self.hessian
            places, values = self.form.term_place, self.form.term_value
            for term in range(self.form.stage_terms):
                hessian[places[term]] += values[term] * slots[self.form.term_slot[term]]

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def step_back(self, n: Index, m: Index) -> void:
        """With s⁺ = T(ξ, u), make the Hessian that of the cost plus TᵀPT. T is mostly sparse.

        P, the cost to go, is overwritten. Each product is formed row by row, since the C compiler
        uses no vector instructions for a column.
        """
        size, width, row = n + m, n + 2 * m, declare(double[192])
        to_go, product, hessian, base = self.to_go, self.product, self.hessian, self.base
        for i in range(size):
            fill(row, 0.0, size)
            self.add_step_column(row, i, to_go, size, size)
            copy(product + i * size, row, size)
        for i in range(size):
            for j in range(size):
                to_go[i * size + j] = product[j * size + i]
        copy(hessian, base, m * width)
        for i in range(n):
            copy(row, base + (m + i) * width, width)
            self.add_step_column(row + m, i, to_go, size, size)
            copy(hessian + (m + i) * width, row, width)
        for i in range(size, width):
            copy(hessian + i * width, base + i * width, m)
            for j in range(m, size):
                hessian[i * width + j] = hessian[j * width + i]
            copy(row, base + i * width + size, m)
            self.add_step_column(row, i - m, to_go + n, size, m)
            copy(hessian + i * width + size, row, m)

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def add_step_column(
        self, row: Reals, column: Index, matrix: Reals, stride: Index, size: Index
    ) -> void:
        """row += (a column of T)ᵀ · the first ``size`` columns of a matrix."""
        for entry in range(self.form.step_start[column], self.form.step_start[column + 1]):
            # No entry is zero. The way out keeps the compiler from gathering several entries.
            if self.form.step_value[entry] == 0:
                break
            source = matrix + self.form.step_row[entry] * stride
            add_scaled(row, self.form.step_value[entry], source, size)

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def eliminate(self, gains: Reals, n: Index, m: Index) -> void:
        """Turn a step's Hessian into its gains and the cost to go."""
        size, width = n + m, n + 2 * m
        hessian, to_go, row = self.hessian, self.to_go, declare(double[192])
        inputs = hessian + size * width
        # A few roundings' worth on the diagonal keep what is left of huge weights positive.
        for i in range(width):
            hessian[i * width + i] *= 1 + 1e-15
        for j in range(m):
            copy(row, inputs + j * width, width)
            for i in range(j):
                add_scaled(row, -gains[i * width + size + j], inputs + i * width, width)
            copy(inputs + j * width, row, width)
            inverse = 1 / max(fabs(row[size + j]), self.form.least_curvature[j])
            for i in range(width):
                gains[j * width + i] = inverse * row[i]
            gains[j * width + size + j] = inverse
        for i in range(size):
            copy(row, hessian + i * width, size)
            for j in range(m):
                add_scaled(row, -inputs[j * width + i], gains + j * width, size)
            copy(to_go + i * size, row, size)
        for i in range(size):
            for j in range(i):
                to_go[j * size + i] = to_go[i * size + j]

    @cfunc
    @nogil
    @exceptval(check=False)
    def descend(self, z: Reals) -> float:
        """Replace a gradient by the Newton step from it, and return −gradient · step."""
        n, m = self.form.n, self.form.m
        if n == 4 and m == 2:
            decrement = self.backward_sized(z, 4, 2)
        elif n == 6 and m == 3:
            decrement = self.backward_sized(z, 6, 3)
        elif n == 12 and m == 4:
            decrement = self.backward_sized(z, 12, 4)
        elif n == 2 and m == 2:
            decrement = self.backward_sized(z, 2, 2)
        elif n == 3 and m == 3:
            decrement = self.backward_sized(z, 3, 3)
        else:
            decrement = self.backward_sized(z, n, m)
        fill(z, 0.0, n + m)
        self.forward(z, NULL, True)
        return decrement

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def backward_sized(self, z: Reals, n: Index, m: Index) -> float:
        """Write each step's feedforward over the gradient of its input."""
        size, width, dynamics = n + m, n + 2 * m, self.form.dynamics
        costate, pulled, decrement = declare(double[128]), declare(double[128]), 0.0
        copy(costate, z + self.form.horizon * size, size)
        for k in range(self.form.horizon - 1, -1, -1):
            gains, step = self.gains + k * m * width, z + k * size
            fill(pulled, 0.0, n)
            copy(pulled + n, costate, m)
            for i in range(n):
                add_scaled(pulled, costate[m + i], dynamics + i * size, size)
            copy(costate, step, m)
            for i in range(n):
                costate[m + i] = step[m + i] + pulled[i]
            for j in range(m):
                pull = pulled[n + j]
                for i in range(j + 1, m):
                    pulled[n + i] -= pull * gains[j * width + size + i]
                add_scaled(costate, -pull, gains + j * width, size)
                step[size + j] = -pull * gains[j * width + size + j]
                decrement -= pull * step[size + j]
        return decrement

    @cfunc
    @nogil
    @exceptval(check=False)
    def forward(self, z: Reals, drift: Reals, feedback: bint) -> void:
        """Run the dynamics from s(0), adding ``drift`` at each step unless it is NULL.

        With ``feedback``, z holds the feedforward terms where the inputs are to go.
        """
        n, m = self.form.n, self.form.m
        if n == 4 and m == 2:
            self.forward_sized(z, drift, feedback, 4, 2)
        elif n == 6 and m == 3:
            self.forward_sized(z, drift, feedback, 6, 3)
        elif n == 12 and m == 4:
            self.forward_sized(z, drift, feedback, 12, 4)
        elif n == 2 and m == 2:
            self.forward_sized(z, drift, feedback, 2, 2)
        elif n == 3 and m == 3:
            self.forward_sized(z, drift, feedback, 3, 3)
        else:
            self.forward_sized(z, drift, feedback, n, m)
        fill(z + self.form.length - m, 0.0, m)

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def forward_sized(self, z: Reals, drift: Reals, feedback: bint, n: Index, m: Index) -> void:
        size, width, columns = n + m, n + 2 * m, self.form.dynamics_transposed
        state, moved, applied = declare(double[128]), declare(double[64]), declare(double[64])
        copy(state, z, size)
        for k in range(self.form.horizon):
            gains, following = self.gains + k * m * width, z + (k + 1) * size
            copy(applied, following, m)
            if feedback:
                for j in range(m - 1, -1, -1):
                    applied[j] -= long_dot(gains + j * width, state, size)
                    for i in range(j + 1, m):
                        applied[j] -= gains[j * width + size + i] * applied[i]
            if drift == NULL:
                fill(moved, 0.0, n)
            else:
                copy(moved, drift, n)
            for i in range(n):
                add_scaled(moved, state[m + i], columns + i * n, n)
            for j in range(m - 1, -1, -1):
                add_scaled(moved, applied[j], columns + (n + j) * n, n)
            copy(state, applied, m)
            copy(state + m, moved, n)
            copy(following, state, size)

    @cfunc
    @nogil
    @exceptval(check=False)
    def to_feedforward(self, z: Reals) -> void:
        """Replace a plan's inputs by the feedforward terms with which the feedback follows it."""
        size, m = self.form.stride, self.form.m
        for k in range(self.form.horizon - 1, -1, -1):
            applied = z + (k + 1) * size
            for j in range(m):
                gains = self.gains + (k * m + j) * (size + m)
                applied[j] += dot(gains + size + j + 1, applied + j + 1, m - j - 1)
                applied[j] += dot(gains, z + k * size, size)
