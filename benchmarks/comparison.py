"""Compare solvers on seeded random solves, and exit 1 if one is wrong or raises an error.

Where plans differ, the one that is feasible and cheaper when rolled out decides. The answers of
the cvxpy reference are kept in the user's cache directory for as long as its sources are the same.
"""

import argparse
import hashlib
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import cache, partial
from importlib.metadata import version
from itertools import groupby
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import hullmpc
from benchmarks import random_solves
from benchmarks.judge import Answer, answer, faults
from benchmarks.random_solves import SOLVES_A_MODEL, Solve, random_solve

SOLVERS = ("fast", "general", "cvxpy")
#: What the reference's answers depend on, within ``hullmpc/control``.
_SOURCES = ("solvers/reference.py", "solvers/general/*.py", "*.py", "models/linear.py")


@dataclass
class Tally:
    """The results of some solves."""

    paths: Counter[tuple[str, str]] = field(default_factory=Counter)
    wrong: list[tuple[str, int, str]] = field(default_factory=list)
    errors: list[tuple[str, int, str]] = field(default_factory=list)

    def add(self, other: "Tally") -> None:
        self.paths += other.paths
        self.wrong += other.wrong
        self.errors += other.errors


def controller_for(keys: dict, solver: str) -> hullmpc.Controller:
    """A controller with one of ``SOLVERS``, where ``general`` is the general solver alone."""
    controller = hullmpc.Controller(**keys, solver="fast" if solver == "general" else solver)
    if solver == "general":
        controller.kernel = None
    return controller


@cache
def cache_folder() -> Path:
    """The folder for the reference's answers to today's problems with today's sources."""
    control = Path(hullmpc.__file__).parent / "control"
    sources = [path for pattern in _SOURCES for path in sorted(control.glob(pattern))]
    digest = hashlib.sha256()
    for path in (Path(random_solves.__file__), *sources):
        digest.update(path.read_bytes())
    digest.update(" ".join(map(version, ("clarabel", "cvxpy", "numpy", "scipy"))).encode())
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return home / "hullmpc" / "comparison" / digest.hexdigest()[:16]


def _answers(solves: list[Solve], solver: str) -> list[Answer]:
    controller = controller_for(solves[0].agent.keys, solver)
    return [answer(controller, solve) for solve in solves]


def _cached_reference(solves: list[Solve], folder: Path) -> list[Answer]:
    file, shape = folder / f"{solves[0].seed}-{solves[-1].seed}.npz", solves[0].witness.shape
    if not file.exists():
        said = _answers(solves, "cvxpy")
        inputs = [np.full(shape, np.nan) if one.inputs is None else one.inputs for one in said]
        names = ("path", "cost", "second_stage", "failed")
        columns = {name: [getattr(one, name) for one in said] for name in names}
        folder.mkdir(parents=True, exist_ok=True)
        unfinished = file.with_suffix(f".{os.getpid()}.npz")
        np.savez(unfinished, inputs=inputs, **columns)
        unfinished.replace(file)
    with np.load(file) as kept:
        columns = [kept[name] for name in ("path", "inputs", "cost", "second_stage", "failed")]
    return [
        Answer(str(path), inputs if cost < np.inf else None, cost, bool(second), bool(failed))
        for path, inputs, cost, second, failed in zip(*columns, strict=True)
    ]


def compare(seeds: list[int], solvers: tuple[str, ...], folder: Path | None = None) -> Tally:
    """Judge the solvers on seeds of one model, with the reference's answers kept in ``folder``."""
    solves, tally = [random_solve(seed) for seed in seeds], Tally()
    said = {
        name: _cached_reference(solves, folder)
        if folder and name == "cvxpy"
        else _answers(solves, name)
        for name in solvers
    }
    for index, solve in enumerate(solves):
        answers = {name: said[name][index] for name in solvers}
        tally.wrong += [(name, solve.seed, why) for name, why in faults(solve, answers).items()]
        for name, one in answers.items():
            if one.failed:
                tally.errors.append((name, solve.seed, one.path))
            else:
                tally.paths[name, one.path] += 1
                tally.paths[name, "(second stage)"] += one.second_stage
    return tally


def report(tally: Tally, solvers: tuple[str, ...], shown: int) -> None:
    """Print each solver's counts and paths, and its first failing seeds."""
    for solver in solvers:
        wrong, errors = (
            [(seed, why) for name, seed, why in found if name == solver]
            for found in (tally.wrong, tally.errors)
        )
        paths = [f"{path} {n:,}" for (name, path), n in tally.paths.most_common() if name == solver]
        print(f"{solver}: {len(wrong):,} wrong, {len(errors):,} errors; {', '.join(paths)}")
        for seed, why in wrong[:shown] + errors[:shown]:
            print(f"  seed {seed}, {random_solve(seed).agent.family}: {why}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.comparison", description=__doc__)
    add = parser.add_argument
    add("--count", type=int, default=100_000, help="how many solves (default: %(default)s)")
    add("--first", type=int, default=0, help="the first seed (default: %(default)s)")
    add("--solvers", nargs="+", choices=SOLVERS, default=["fast", "cvxpy"], help="whom to judge")
    add("--jobs", type=int, default=os.cpu_count(), help="processes (default: one a core)")
    add("--show", type=int, default=20, help="how many failing seeds to print for each solver")
    caching = parser.add_mutually_exclusive_group()
    caching.add_argument("--fill-cache", action="store_true", help="run only the reference")
    caching.add_argument("--no-cache", action="store_true", help="neither read nor write the cache")
    options = parser.parse_args()
    if min(options.count, options.jobs) < 1 or options.first < 0:
        parser.error("--count and --jobs must be at least 1, and --first at least 0")
    solvers = ("cvxpy",) if options.fill_cache else tuple(dict.fromkeys(options.solvers))
    seeds = range(options.first, options.first + options.count)
    models = [list(own) for _, own in groupby(seeds, lambda seed: seed // SOLVES_A_MODEL)]
    work = partial(compare, solvers=solvers, folder=None if options.no_cache else cache_folder())
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    tally = Tally()
    with ProcessPoolExecutor(options.jobs, get_context("spawn")) as pool:
        for done, part in enumerate(pool.map(work, models), 1):
            tally.add(part)
            if done % 200 == 0:
                failures = len(tally.wrong) + len(tally.errors)
                print(f"{done} of {len(models)} models, {failures} failures", file=sys.stderr)
    print(f"{options.count:,} solves of {len(models):,} models, from seed {options.first}")
    report(tally, solvers, options.show)
    sys.exit(bool(tally.wrong or tally.errors))


if __name__ == "__main__":
    main()
