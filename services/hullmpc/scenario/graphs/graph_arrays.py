"""An array of numbers as a graph: a matrix, a stack of matrices or a list of edges."""

from collections.abc import Mapping, Set
from dataclasses import replace
from typing import Any

import numpy as np

from hullmpc import limits
from hullmpc.errors import ScenarioError
from hullmpc.scenario import leaf_types
from hullmpc.scenario.files.source import Numbers, fault, within
from hullmpc.scenario.graphs.matrix import matrix_network
from hullmpc.scenario.graphs.matrix_or_edges import AS_A_MATRIX, is_matrix, not_square
from hullmpc.scenario.graphs.network import Network
from hullmpc.scenario.graphs.schedules import PERIOD
from hullmpc.scenario.graphs.weights import are_edges, is_measured, require_no_threshold


def holds_matrix(numbers: Numbers, spec: Mapping[str, Any], agents: Set[str]) -> bool:
    """Whether an array is a matrix, or several, and not a list of edges."""
    values = numbers.values
    if "rows" in spec or values.ndim != 2 or leaf_types.is_sparse(values):
        return True
    rows, columns = values.shape
    if rows != columns:
        return columns not in (2, 3)
    if rows not in (2, 3):
        return True
    square = values.astype(np.float64)
    if is_matrix(square, {f"{end:g}" for end in square[:, :2].ravel()}, agents):
        return True
    if rows == 3 and not is_measured(spec):
        raise ScenarioError(
            "it is not clear whether the 3 × 3 numbers are a matrix or three edges; for edges, "
            f"write columns: [source, target, weight]; {AS_A_MATRIX}"
        )
    return False


def read_matrices(numbers: Numbers, spec: Mapping[str, Any]) -> Network:
    """A matrix, or a stack of them with one for each step."""
    values = numbers.values
    if values.ndim > 3 or (values.ndim == 3 and leaf_types.is_sparse(values)):
        raise ScenarioError(f"the array has the shape {values.shape}; give a matrix")
    if values.shape[-1] != values.shape[-2]:
        raise not_square(*values.shape[-2:])
    if values.ndim == 2:
        return matrix_network(values, spec, numbers)
    limits.require("the number of steps in the schedule", len(values), PERIOD)
    edges = np.count_nonzero(values) - np.count_nonzero(values.diagonal(0, 1, 2))
    limits.require("the number of edges in the schedule", int(edges), limits.EDGES)
    pages = []
    for step, page in enumerate(values):
        with within(f"the matrix of step {step}"):
            pages.append(matrix_network(page, spec, numbers))
    return replace(
        pages[0],
        sources=np.concatenate([page.sources for page in pages]),
        targets=np.concatenate([page.targets for page in pages]),
        steps=np.repeat(np.arange(len(pages)), [len(page.sources) for page in pages]),
        period=len(pages),
    )


def read_edge_array(numbers: Numbers, spec: Mapping[str, Any]) -> Network:
    """Rows of two whole numbers, and perhaps a weight."""
    values = numbers.values
    limits.require("the number of edges", len(values), limits.EDGES)
    ends = values[:, :2] if values.dtype.kind in "iu" else values[:, :2].astype(np.float64)
    for row, column in np.argwhere(~(np.abs(ends) < 2**63) | (ends != np.floor(ends)))[:1]:
        cause = f"the {'target' if column else 'source'} is {ends[row, column]}"
        raise fault(row + 1, f"{cause}; an edge joins two whole numbers, and a matrix is square")
    nodes, first, places = np.unique(ends, return_index=True, return_inverse=True)
    limits.require("the number of agents in the graph", len(nodes), limits.AGENTS)
    places = places.reshape(-1, 2)
    if values.shape[1] == 3:
        found = "line {}: the weight is {:g}".format
        weights = values[:, 2]
        places = places[are_edges(weights, spec, numbers, lambda at: found(at + 1, weights[at]))]
    else:
        require_no_threshold(spec)
    names = [str(int(node)) for node in nodes.tolist()]
    sources, targets = places.T
    return Network(names, sources, targets, lambda n: f"line {first[n] // 2 + 1}", plain_list=True)
