"""What Python calls: one agent's solve, and the loop over many. Every argument is checked here."""

from typing import Any

import numpy as np
from cython import Py_ssize_t as Index
from cython import bint, cast, cclass, cfunc, declare, exceptval, final, nogil, p_schar
from cython import p_double as Reals
from cython.cimports import numpy as cnp
from cython.cimports.cpython.time import perf_counter

from hullmpc.control.kernel.source.batch import Batch
from hullmpc.control.kernel.source.closed_form import ClosedForm
from hullmpc.control.kernel.source.constants import MAGNITUDE, NEIGHBORS, SOLVED, UNREADABLE
from hullmpc.control.kernel.source.form import Form
from hullmpc.control.kernel.source.memory import Memory, data_of
from hullmpc.control.kernel.source.task import Task
from hullmpc.control.kernel.source.vectors import all_within, copy, fill
from hullmpc.control.kernel.source.workspace import Workspace
from hullmpc.control.plan import PATHS, YIELDED, Plan

#: A design whose columns have more entries than this computes them as each solve needs them.
_TABLE_ENTRIES = declare(Index, 1 << 17)
#: A solve of a longer plan than this lets other Python threads run meanwhile.
_LONG_PLAN = declare(Index, 256)


@final
@cclass
class Kernel:
    """Solves the problems of one ``Statement``. Any number of threads may call it at once."""

    arguments: tuple[Any, ...]
    memory: Memory
    form: Form
    closed_form: ClosedForm
    no_offset: Reals
    always: bint
    at_boundary: bint
    tolerance: float
    n_var: Index  #: the problem's size without neighbors
    n_eq: Index
    n_ineq: Index
    idle: list[Workspace]

    def __init__(self, statement: Any, when: str, tolerance: float) -> None:
        self.arguments, self.memory, self.idle = (statement, when, tolerance), Memory(), []
        self.form = form = Form(statement)
        self.no_offset = self.memory.reals(form.d)
        self.always, self.at_boundary = when == "always", when == "boundary"
        self.n_var, self.n_eq, self.n_ineq = statement.size
        self.tolerance, scratch = tolerance, Memory()
        self.closed_form = ClosedForm(form, self.memory)
        self.closed_form.prepare(0.0)
        self.closed_form.tabulate(Task(form, 1, scratch), self.memory, _TABLE_ENTRIES)

    def __reduce__(self) -> tuple[Any, ...]:
        return Kernel, self.arguments

    def solve(
        self,
        state: Any,
        neighbors: Any,
        previous: Any,
        offset: Any,
        goal: Any = None,
        facets: Any = None,
        reference: Any = None,
        weight: float = 0.0,
        lifted: bint = False,
    ) -> Any:
        """A ``Plan``, or the one of ``outcomes`` that says why there is none.

        Args:
            state: x(0), (n,).
            neighbors: Their outputs minus their offsets, (k, d).
            previous: u(−1), (m,), or None for zeros.
            offset: The agent's own, (d,), or None for zeros.
            goal: An output, (d,), that takes the place of the neighbors.
            facets: For a hull beyond three dimensions, (F, d + 1): normals and offsets about z̄.
            reference: Outputs for the inner steps 1 … M, (M, d).
            weight: The cost gains weight · Σ ‖y(k) − reference(k)‖²_Q.
            lifted: Whether y(M) is free of the hull, the contraction and the goal.
        """
        started, form, d = perf_counter(), self.form, self.form.d
        own, heard = _numbers(state, 1, form.n), _numbers(neighbors, 2, d)
        last = None if previous is None else _numbers(previous, 1, form.m)
        shift = None if offset is None else _numbers(offset, 1, d)
        aim = None if goal is None else _numbers(goal, 1, d)
        if own is None or heard is None or (aim is None and goal is not None):
            return UNREADABLE
        if (last is None and previous is not None) or (shift is None and offset is not None):
            return UNREADABLE
        count: Index = cnp.PyArray_DIM(heard, 0)
        given: Index = 0 if facets is None else len(facets)
        if count > NEIGHBORS or not 0 <= weight <= MAGNITUDE:
            return UNREADABLE
        space = self.borrow(max(count, given // 2) + 1)
        task = space.task
        copy(task.state, _reals(own), form.n)
        if last is None:
            fill(task.start, 0.0, form.m)
        else:
            copy(task.start, _reals(last), form.m)
        task.begin(self.no_offset if shift is None else _reals(shift))
        for i in range(count):
            task.hear(_reals(heard) + i * d)
        if aim is not None:
            task.aim(_reals(aim))
            count = 0
        if given:
            rows = cast(Reals, data_of(facets, np.float64, (given, d + 1), False))
            for i in range(given):
                copy(task.hull.normals + i * d, rows + i * (d + 1), d)
                task.hull.offsets[i] = rows[i * (d + 1) + d]
        if weight:
            course = _numbers(reference, 2, d)
            if course is None or cnp.PyArray_DIM(course, 0) != form.horizon:
                return UNREADABLE
            copy(task.reference, _reals(course), form.horizon * d)
        space.track(weight, self.closed_form)
        task.lifted = lifted
        if form.length > _LONG_PLAN:
            with nogil:
                outcome = space.solve(given, self.always, self.at_boundary, self.tolerance)
        else:
            outcome = space.solve(given, self.always, self.at_boundary, self.tolerance)
        answer = self.plan_in(space, count, started) if outcome == SOLVED else outcome
        self.idle.append(space)
        return answer

    @cfunc
    def borrow(self, points: Index) -> Workspace:
        """A workspace that no other thread is using, with room for a hull of this size."""
        if self.idle:
            space: Workspace = self.idle.pop()
            if space.points >= points:
                return space
        return Workspace(self.form, max(2 * points, 16))

    @cfunc
    def plan_in(self, space: Workspace, neighbors: Index, started: float) -> Any:
        form = self.form
        inputs, states = _empty(2, form.horizon, form.m), _empty(2, form.horizon + 1, form.n)
        terminal_output = _empty(1, form.d, 0)
        space.methods.check.write_inputs(_reals(inputs), form.m)
        space.methods.check.write_states(_reals(states), _reals(terminal_output))
        return Plan(
            inputs,
            states,
            terminal_output,
            space.cost,
            max(0.0, space.methods.check.interiority),
            bool(space.deepened),
            (self.n_var + neighbors, self.n_eq, self.n_ineq + neighbors),
            PATHS[space.path],
            0 if space.methods.check.ends_well else YIELDED,
            space.solved_at - started,
            space.finished_at - space.solved_at,
        )

    def solve_many(self, members: Any, fleet: Any, plans: Any) -> Any:
        """Solve some agents of a ``FleetArrays`` into ``plans``, without the interpreter's lock.

        Returns which of the ``members`` are solved. Each agent's bits are those that ``solve``
        gives, however the fleet is divided among threads.
        """
        held = (members, *fleet, plans.inputs, plans.cost, plans.interiority, plans.lexicographic)
        held += (plans.path, plans.size, plans.seconds)
        batch, solved = Batch(self.form, *held), np.zeros(len(members), bool)
        flags = cast(p_schar, cnp.PyArray_DATA(solved))
        space = Workspace(self.form, batch.most_heard + 1)
        space.track(0.0, self.closed_form)
        with nogil:
            started = perf_counter()
            for i in range(batch.count):
                agent = batch.members[i]
                if batch.pose(agent, space.task):
                    flags[i] = (
                        space.solve(0, self.always, self.at_boundary, self.tolerance) == SOLVED
                    )
                if flags[i]:
                    batch.store(agent, space, started)
                    heard = space.task.hull.count - 1
                    batch.size[3 * agent], batch.size[3 * agent + 1] = self.n_var + heard, self.n_eq
                    batch.size[3 * agent + 2] = self.n_ineq + heard
                started = space.finished_at if flags[i] else perf_counter()
        return solved


@cfunc
def _numbers(value: Any, dimensions: Index, width: Index) -> cnp.ndarray:
    """A contiguous array of usable doubles whose last axis has this width, or else None."""
    array: cnp.ndarray
    if cnp.PyArray_CheckExact(value) and _is_plain(value):
        array = value
    else:
        try:
            array = cnp.PyArray_FROM_OTF(value, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
        except (TypeError, ValueError, OverflowError):
            return None
    if cnp.PyArray_NDIM(array) != dimensions or cnp.PyArray_DIM(array, dimensions - 1) != width:
        return None
    size = width if dimensions == 1 else width * cnp.PyArray_DIM(array, 0)
    return array if all_within(_reals(array), size, MAGNITUDE) else None


@cfunc
def _empty(axes: Index, rows: Index, columns: Index) -> cnp.ndarray:
    shape = declare(cnp.npy_intp[2])
    shape[0], shape[1] = rows, columns
    return cnp.PyArray_EMPTY(axes, shape, cnp.NPY_DOUBLE, 0)


@cfunc
def _is_plain(array: cnp.ndarray) -> bint:
    return cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE and cnp.PyArray_ISCARRAY_RO(array)


@cfunc
@exceptval(check=False)
def _reals(array: cnp.ndarray) -> Reals:
    return cast(Reals, cnp.PyArray_DATA(array))
