"""A whole study: run every case, and keep the results however it ends."""

from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

from hullmpc.errors import HullMpcError, ScenarioError
from hullmpc.record.loading import load_scenario
from hullmpc.scenario.resolved import Scenario
from hullmpc.study.complexity.case_runners import deployed, embedded
from hullmpc.study.complexity.fit import Fit, fits
from hullmpc.study.complexity.hardware import hardware
from hullmpc.study.complexity.report import write_report
from hullmpc.study.complexity.solves import Solve, solves_of
from hullmpc.study.complexity.sweep import Case, Sweep
from hullmpc.study.complexity.tables import write_tables
from hullmpc.study.folder import claimed


def _scenario(case: Case, sweep: Sweep) -> Scenario:
    try:
        return load_scenario(case.scenario(sweep.steps + 1, sweep.seed))
    except ScenarioError as error:
        raise type(error)(f"the case ({case}) cannot run: {error}") from None


def run_study(
    sweep: Sweep,
    out: Path,
    coordinator: str | None,
    keys: Path | None,
    show: Callable[[int, int, Case], None],
) -> list[Fit]:
    """Measure a sweep into ``out``. ``show(done, total, case)`` is called before each case."""
    scenarios = {case: _scenario(case, sweep) for case in sweep.cases()}
    place = deployed(coordinator, keys, max(sweep.neighbors)) if coordinator else None
    solves: list[Solve] = []
    with claimed(out), place or nullcontext(embedded) as run_case:
        machine, stopped = hardware(), None
        try:
            for done, (case, scenario) in enumerate(scenarios.items()):
                show(done, len(scenarios), case)
                run = run_case(scenario, "fast" if case.solver == "ipopt" else case.solver)
                if run.status not in ("converged", "step_limit"):
                    raise HullMpcError(f"the run of ({case}) ended as {run.status}: {run.reason}")
                solves += solves_of(case, run)
        except BaseException as error:
            stopped = str(error) or "It was interrupted."
            raise
        finally:
            found = fits(solves)
            if solves:
                write_tables(solves, found, out)
                write_report(solves, found, out / "report.html", machine, coordinator, stopped)
    return found
