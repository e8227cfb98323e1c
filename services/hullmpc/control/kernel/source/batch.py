"""The arrays of an outer step, which the loop over many agents reads and writes."""

from typing import Any

import numpy as np
from cython import NULL, bint, cast, cclass, cfunc, exceptval, final, nogil, p_int, p_schar, void
from cython import Py_ssize_t as Index
from cython import p_double as Reals
from cython import p_Py_ssize_t as Indices
from cython.cimports.libc.math import fabs

from hullmpc.control.kernel.source.constants import NEIGHBORS
from hullmpc.control.kernel.source.form import Form
from hullmpc.control.kernel.source.memory import data_of
from hullmpc.control.kernel.source.task import Task
from hullmpc.control.kernel.source.vectors import copy
from hullmpc.control.kernel.source.workspace import Workspace


@final
@cclass
class Batch:
    """The arrays of an outer step, after their types, shapes and indices have been checked."""

    count: Index
    agents: Index
    tellers: Index  #: the rows of the outputs: the agents, and then any others that they hear
    edges: Index
    most_heard: Index
    state_width: Index
    input_width: Index
    members: Indices
    states: Reals
    previous: Reals
    offsets: Reals
    outputs: Reals
    goals: Reals  #: NULL if no agent has one
    starts: Indices
    sources: Indices
    inputs: Reals
    cost: Reals
    interiority: Reals
    deepened: p_schar
    path: p_schar
    size: p_int
    seconds: Reals

    def __init__(self, form: Form, *arrays: Any) -> None:
        members, states, previous, offsets, outputs, starts, sources, goals = arrays[:8]
        inputs, cost, interiority, deepened, path, size, seconds = arrays[8:]
        self.count, self.edges, real = len(members), len(sources), np.float64
        (agents, n), (_, m) = states.shape, previous.shape
        if n < form.n or m < form.m:
            raise ValueError(f"expected at least {form.n} states and {form.m} inputs")
        self.agents, self.state_width, self.input_width = agents, n, m
        self.tellers = max(len(outputs), agents)
        self.members = cast(Indices, data_of(members, np.intp, (self.count,), False))
        self.states = cast(Reals, data_of(states, real, (agents, n), False))
        self.previous = cast(Reals, data_of(previous, real, (agents, m), False))
        self.offsets = cast(Reals, data_of(offsets, real, (agents, form.d), False))
        self.outputs = cast(Reals, data_of(outputs, real, (self.tellers, form.d), False))
        if goals is not None:
            self.goals = cast(Reals, data_of(goals, real, (agents, form.d), False))
        self.starts = cast(Indices, data_of(starts, np.intp, (agents + 1,), False))
        self.sources = cast(Indices, data_of(sources, np.intp, (self.edges,), False))
        self.inputs = cast(Reals, data_of(inputs, real, (agents, form.horizon, m), True))
        self.cost = cast(Reals, data_of(cost, real, (agents,), True))
        self.interiority = cast(Reals, data_of(interiority, real, (agents,), True))
        self.deepened = cast(p_schar, data_of(deepened, np.bool_, (agents,), True))
        self.path = cast(p_schar, data_of(path, np.int8, (agents,), True))
        self.size = cast(p_int, data_of(size, np.intc, (agents, 3), True))
        self.seconds = cast(Reals, data_of(seconds, real, (agents, 3), True))
        for i in range(self.count):
            agent = self.members[i]
            if not 0 <= agent < self.agents:
                raise ValueError(f"there is no agent {agent}")
            self.most_heard = max(self.most_heard, self.starts[agent + 1] - self.starts[agent])
        self.most_heard = min(self.most_heard, NEIGHBORS)

    @cfunc
    @nogil
    @exceptval(check=False)
    def pose(self, agent: Index, task: Task) -> bint:
        """Give the task an agent's problem. Returns False if the arrays do not hold a valid one."""
        n, m, d = task.form.n, task.form.m, task.form.d
        if not 0 <= agent < self.agents:
            return False
        first, end = self.starts[agent], self.starts[agent + 1]
        if not (0 <= first <= end <= self.edges and end - first <= self.most_heard):
            return False
        copy(task.state, self.states + agent * self.state_width, n)
        copy(task.start, self.previous + agent * self.input_width, m)
        task.begin(self.offsets + agent * d)
        for edge in range(first, end):
            source = self.sources[edge]
            if not 0 <= source < self.tellers:
                return False
            task.hear(self.outputs + source * d)
        if self.goals != NULL and fabs(self.goals[agent * d]) >= 0:  # It is not NaN.
            task.aim(self.goals + agent * d)
        return True

    @cfunc
    @nogil
    @exceptval(check=False)
    def store(self, agent: Index, space: Workspace, started: float) -> void:
        width, seconds = self.input_width, self.seconds + 3 * agent
        space.methods.check.write_inputs(
            self.inputs + agent * space.task.form.horizon * width, width
        )
        self.cost[agent], self.deepened[agent] = space.cost, space.deepened
        self.interiority[agent] = max(0.0, space.methods.check.interiority)
        self.path[agent] = space.path
        seconds[1], seconds[2] = space.solved_at - started, space.finished_at - space.solved_at
        seconds[0] = seconds[1] + seconds[2]
