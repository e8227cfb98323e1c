"""Each processor rounds in its own way, and that must not show in a plan.

Every test here solves copies of one touchy problem that differ in their last digits.
"""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy.spatial import ConvexHull

from hullmpc.control.kernel import loading
from tests.control.problems import assert_admissible, sample


def copies(problem, count=20):
    for digits in range(count):
        factor = 1 + digits * np.finfo(float).eps
        yield replace(problem, state=problem.state * factor, neighbors=problem.neighbors / factor)


def test_a_limit_that_holds_without_a_force_does_not_stop_newton():
    assert {copy.solve().path for copy in copies(sample(3, plain=True), 60)} == {"newton"}


@pytest.mark.parametrize("seed", [55, 542, 893, 1012])
@pytest.mark.parametrize("compiled", [True, False], ids=["kernel", "Clarabel"])
def test_an_answer_is_finished_to_rounding_error(seed, compiled, monkeypatch):
    problem = sample(seed, plain=True)
    monkeypatch.setattr(loading, "COMPILED", compiled)
    plans = [copy.solve(lexicographic="never") for copy in copies(problem)]
    assert {plan.path == "clarabel" for plan in plans} == {not compiled}
    assert np.ptp([plan.inputs for plan in plans], axis=0).max() <= 1e-10 * problem.size
    assert_admissible(problem, plans[0])


def test_the_reference_finds_its_place_along_a_ball():
    problem = sample(37)
    expected = problem.solve().inputs
    for copy in copies(problem):
        found = copy.solve(solver="cvxpy").inputs
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5 * problem.size)


def greatest_depth(problem):
    """max φ(y(M)) of a single integrator in a box, which can end anywhere in M times that box."""
    design, points = problem.design, problem.points
    facets, center = ConvexHull(points).equations, points.mean(axis=0)
    rooms = -(facets[:, :-1] @ points.T + facets[:, -1:])
    widths = rooms.max(axis=1)
    weights, share = cp.Variable(len(points), nonneg=True), cp.Variable()
    end = weights @ points
    conditions = [
        cp.sum(weights) == 1,
        rooms / widths[:, None] @ weights >= share * widths.min() / widths,
        cp.abs(end - points[0]) <= problem.keys["horizon"] * design.input_limit,
        cp.norm(end - center) <= design.contraction * np.linalg.norm(points[0] - center),
    ]
    return cp.Problem(cp.Maximize(share), conditions).solve(cp.CLARABEL) * widths.min()


def test_the_second_stage_reaches_its_depth_in_a_thin_hull_under_limits():
    """The reference cannot judge this: its own error can exceed a thousandth of this depth."""
    problem = sample(2906)
    depth = greatest_depth(problem)
    assert depth < 1e-6 * problem.size
    for copy in copies(problem):
        assert copy.solve().interiority == pytest.approx(depth, rel=1e-3)
