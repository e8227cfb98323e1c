"""What happens when a library fails, and when threads share a solver."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import clarabel
import numpy as np
import pytest

import hullmpc
from benchmarks.comparison import controller_for
from hullmpc.control.plan import FALLBACK
from hullmpc.control.solvers.general import cone_solver, kkt_conditions

BOTH = pytest.mark.parametrize("solver", ["general", "cvxpy"])
KEYS = {"model": "double_integrator", "horizon": 8}
ARGUMENTS = [0, 0, 0, 0], [[20, 0], [10, 10]]


class PanicException(BaseException):
    """What a panic in Rust becomes."""


def raising(error):
    def broken(*_, **__):
        raise error

    return broken


@BOTH
@pytest.mark.parametrize(
    ("module", "name", "error"),
    [
        (clarabel, "DefaultSolver", PanicException("index out of bounds")),
        (clarabel, "DefaultSolver", ValueError("bad data")),
        (kkt_conditions, "splu", MemoryError()),
        (kkt_conditions, "splu", np.linalg.LinAlgError("no convergence")),
    ],
)
def test_a_failing_library_is_a_solver_error_with_advice(module, name, error, solver, monkeypatch):
    controller = controller_for(KEYS, solver)
    expected = controller.solve(*ARGUMENTS).inputs
    with monkeypatch.context() as patch:
        patch.setattr(module, name, raising(error))
        with pytest.raises(hullmpc.SolverError, match=type(error).__name__) as caught:
            controller.solve(*ARGUMENTS)
    assert str(caught.value).count("Try a shorter horizon") == 1
    np.testing.assert_array_equal(controller.solve(*ARGUMENTS).inputs, expected)


@BOTH
def test_an_interrupt_is_not_a_failure(solver, monkeypatch):
    monkeypatch.setattr(clarabel, "DefaultSolver", raising(KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        controller_for(KEYS, solver).solve(*ARGUMENTS)


def test_a_failure_under_relax_gives_a_plan_that_is_marked_as_a_fallback(monkeypatch):
    controller = controller_for(KEYS | {"on_infeasible": "relax"}, "general")
    assert controller.solve(*ARGUMENTS).relaxed == 0
    monkeypatch.setattr(controller.stages, "primary", raising(hullmpc.SolverError("stalled")))
    plan = controller.solve(*ARGUMENTS)
    assert plan.relaxed == FALLBACK
    assert controller.design.input_load(plan.inputs).max() <= 1 + 1e-9


@BOTH
def test_threads_may_share_a_solver(solver):
    controller = controller_for(KEYS, solver)

    def inputs(far):
        return controller.solve([0, 0, 0, 0], [[far, 0], [far, 3]]).inputs

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(inputs, range(1, 17)))
    np.testing.assert_array_equal(together, list(map(inputs, range(1, 17))))


@BOTH
def test_a_claim_of_infeasibility_without_a_certificate_is_a_failure(solver, monkeypatch):
    honest = cone_solver._clarabel

    def claiming(*given):
        found = honest(*given)
        return SimpleNamespace(status="PrimalInfeasible", x=found.x, z=found.z)

    monkeypatch.setattr(cone_solver, "_clarabel", claiming)
    with pytest.raises(hullmpc.SolverError, match="PrimalInfeasible"):
        controller_for(KEYS, solver).solve(*ARGUMENTS)
