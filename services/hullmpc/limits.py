"""The largest input that hullmpc accepts. Each limit is far above real use."""

from hullmpc.errors import LimitError

AGENTS = 1_000_000
DIMENSION = 8
STATES = 64
INPUTS = 64
#: Rows of an input or a state polytope.
FACETS = 64
HORIZON = 2_000
NEIGHBORS = 2_000
#: Interiority needs the hull's facets, whose number explodes with the dimensions it spans.
NEIGHBORS_BY_RANK = {5: 1_000, 6: 300, 7: 120, 8: 64}
#: Edges in the graph of one outer step.
EDGES = 10_000_000
STEPS = 10_000_000
#: With a separation: how often in one outer step two agents come within 2.6 separations.
ENCOUNTERS = 10_000_000
#: agents x horizon x (states + inputs): the numbers that one outer step holds.
STEP_VALUES = 250_000_000
#: The bytes of one outer step's plans, which are one row of the record. SQLite takes no longer row.
STEP_BYTES = 1_000_000_000
#: horizon x (states + inputs)²: the size of one agent's factorized problem.
SOLVE_VALUES = 20_000_000
#: The magnitude of any number, so that squares and costs stay finite.
MAGNITUDE = 1e100
THREADS = 1_024

FILE_BYTES = 64 * 2**20
NESTING = 32
#: Nodes that YAML aliases may expand to.
ALIAS_NODES = 1_000_000


def require(what: str, found: float, limit: float, remedy: str = "") -> None:
    """Raise ``LimitError``, naming the limit, when ``found`` is above it."""
    if found > limit:
        amount = f"{found:,.0f}" if found < 1e15 else f"{float(min(found, 1e300)):.3g}"
        ending = f"; {remedy}" if remedy else ""
        raise LimitError(f"{what} is {amount}, above the limit of {limit:,.0f}{ending}")
