"""Everything that one thread needs to solve the problems of one design."""

from cython import Py_ssize_t as Index
from cython import bint, cclass, cfunc, exceptval, final, nogil
from cython.cimports.cpython.time import perf_counter

from hullmpc.control.kernel.source.closed_form import ClosedForm
from hullmpc.control.kernel.source.constants import BOUNDARY, SOLVED
from hullmpc.control.kernel.source.form import Form
from hullmpc.control.kernel.source.memory import Memory
from hullmpc.control.kernel.source.methods import Methods
from hullmpc.control.kernel.source.second_stage import SecondStage
from hullmpc.control.kernel.source.task import Task


@final
@cclass
class Workspace:
    """Solves both stages of its task. No result depends on what was solved in it before."""

    memory: Memory
    points: Index  #: the most points of a hull, and half the most facets
    task: Task
    methods: Methods
    second_stage: SecondStage
    weighted: ClosedForm  #: for a reference, and made when the first one is given
    prepared: float  #: the weight that it has
    # The results, beside the plan in ``methods.check``:
    cost: float
    path: Index
    deepened: bint
    solved_at: float  #: when the first stage ended
    finished_at: float

    def __init__(self, form: Form, points: Index) -> None:
        self.memory, self.points = Memory(), points
        self.task = Task(form, points, self.memory)
        self.methods = Methods(form, self.task, 2 * points, self.memory)
        self.second_stage = SecondStage(form, self.task, self.methods, self.memory)

    @cfunc
    def track(self, weight: float, plain: ClosedForm) -> None:
        """Set the weight of the task's reference. ``plain`` is the closed form for weight 0."""
        self.task.tracking = weight
        if weight and weight != self.prepared:
            if self.weighted is None:
                self.weighted = ClosedForm(self.task.form, self.memory)
            self.weighted.prepare(weight)
            self.prepared = weight
        self.methods.use(self.weighted if weight else plain)

    @cfunc
    @nogil
    @exceptval(check=False)
    def solve(self, facets: Index, always: bint, at_boundary: bint, tolerance: float) -> Index:
        """Solve the task once it has heard its neighbors. The flags start the second stage."""
        outcome = self.task.center(facets)
        if outcome == SOLVED:
            self.methods.begin()
            outcome = self.methods.solve()
        self.solved_at = self.finished_at = perf_counter()
        if outcome != SOLVED:
            return outcome
        self.cost, self.path = self.methods.check.cost, self.methods.path
        grazing: bint = self.methods.check.interiority <= BOUNDARY * self.task.hull.depth
        wanted: bint = always or (at_boundary and grazing)
        self.deepened = wanted and self.task.hull.rank > 0 and not self.task.lifted
        if self.deepened:
            outcome = self.second_stage.deepen(tolerance)
            self.finished_at = perf_counter()
        return outcome
