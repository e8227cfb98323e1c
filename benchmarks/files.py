"""Load each format, beside the library call that only reads the same file into memory.

A load also checks every value, names the agents and builds the graph. The easy cases are arrays,
and the hard ones are texts in which every number differs, and formats with slow parsers.
"""

import logging
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import io, sparse

import hullmpc

#: A name, the scenario's agents and graph, and the library's own reading.
Case = tuple[str, Any, Any, Callable[[], object]]


def chain(count: int) -> Any:
    return sparse.diags_array([np.ones(count - 1)] * 2, offsets=[1, -1]).tocsr()


def cases(folder: Path) -> Iterator[Case]:
    random = np.random.default_rng(0)
    points = random.normal(size=(200_000, 3))

    def written(name: str, write: Any, read: Any, value: Any) -> tuple[dict[str, Any], Any]:
        write(folder / name, value)
        return {"file": folder / name}, partial(read, folder / name)

    def as_agents(label: str, *file: Any) -> Case:
        agents, read = written(*file)
        return label, agents, "ring", read

    def as_graph(label: str, count: int, *file: Any, **keys: float) -> Case:
        graph, read = written(*file)
        return label, points[:count], graph | keys, read

    def to_excel(path: Path, values: Any) -> None:
        pd.DataFrame(values).to_excel(path)

    yield as_agents("200,000 positions, .npy", "a.npy", np.save, np.load, points)
    yield as_agents("200,000 positions, text", "a.txt", np.savetxt, np.loadtxt, points)
    yield as_agents("200,000 positions, .mat", "a.mat", io.savemat, io.loadmat, {"X": points})
    yield as_agents("50,000 positions, .xlsx", "a.xlsx", to_excel, pd.read_excel, points[:50_000])
    links, text = chain(len(points)), ("m.txt", np.savetxt, np.loadtxt)
    yield as_graph("200,000 nodes, .mtx", len(points), "m.mtx", io.mmwrite, io.mmread, links)
    yield as_graph("1,500² of 0 and 1, text", 1500, *text, chain(1500).toarray())
    yield as_graph(
        "1,500² distances, text", 1500, *text, random.random((1500, 1500)), max_weight=0.01
    )
    for name in ("graphml", "gml", "pajek"):
        write, read = getattr(nx, f"write_{name}"), getattr(nx, f"read_{name}")
        file = name, lambda path, graph, write=write: write(graph, path), read
        yield as_graph(f"50,000 nodes, {name}", 50_000, *file, nx.cycle_graph(50_000))


def fastest(work: Callable[[], object]) -> float:
    seconds = []
    for _ in range(3):
        started = perf_counter()
        work()
        seconds.append(perf_counter() - started)
    return min(seconds)


def main() -> None:
    logging.disable(logging.WARNING)
    print(f"{'':26} {'load':>8} {'library':>9} {'ratio':>6}")
    with tempfile.TemporaryDirectory() as folder:
        for name, agents, graph, read in cases(Path(folder)):
            scenario = {"agents": agents, "graph": graph, "horizon": 5}
            ours, theirs = fastest(partial(hullmpc.load_scenario, scenario)), fastest(read)
            print(f"{name:26} {ours:6.2f} s {theirs:7.3f} s {ours / theirs:6.1f}", flush=True)


if __name__ == "__main__":
    main()
