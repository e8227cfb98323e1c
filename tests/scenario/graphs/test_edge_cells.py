"""Ids are numbered as they are read, whatever the layout and however the rows are batched."""

import numpy as np
import pytest

from hullmpc.scenario.files import table
from hullmpc.scenario.files.column_layout import Layout
from hullmpc.scenario.graphs.edge_cells import read_cells


@pytest.mark.parametrize("batch", [1, 7, 10_000])
@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize("roles", [("time", "source", "target"), ("source", "target", "time")])
def test_names_are_in_the_order_of_the_sources_and_then_the_targets(
    roles, told, batch, monkeypatch
):
    monkeypatch.setattr(table, "_BATCH", batch)
    sources, targets = np.random.default_rng(0).integers(0, 200, (2, 300)).astype(str).tolist()
    column = {"time": [str(1000 + at) for at in range(300)], "source": sources, "target": targets}
    text = "\n".join(map(",".join, zip(*map(column.get, roles), strict=True)))
    layout = Layout(1, 3, {role: at for at, role in enumerate(roles) if told})
    found = read_cells(table.Table(text), layout, 20)
    assert found.names == list(dict.fromkeys(sources + targets))
    assert [found.names[at] for at in found.sources] == sources
    assert [found.names[at] for at in found.targets] == targets
    assert found.others == {"time": column["time"]}
    assert list(found.lines) == list(range(1, 301))
