"""How soon a run moves on once a lost agent process is back.

A killed agent is back when its replacement listens, at a new address. A paused one is back when it
continues, after long enough to have been given up.
"""

import os
import signal
import sys
import time
from collections.abc import Callable

import hullmpc
from hullmpc.coordinator.processes import ProcessFleet, process_fleet
from hullmpc.loop.outer import Progress, run_loop
from hullmpc.record.recorder import Recorder

ROUNDS, TARGET_SECONDS = 5, 2.0


def kill(fleet: ProcessFleet) -> None:
    """Kill an agent, and return when its replacement listens."""
    known = set(fleet.processes.addresses())
    os.kill(fleet.pids[0], signal.SIGKILL)
    while known.issuperset(fleet.processes.addresses()):
        time.sleep(0.002)


def pause(fleet: ProcessFleet) -> None:
    """Stop an agent for 5 s."""
    process = fleet.pids[0]
    os.kill(process, signal.SIGSTOP)
    try:
        time.sleep(5)
    finally:
        os.kill(process, signal.SIGCONT)


def delays(fault: Callable[[ProcessFleet], None]) -> list[float]:
    """Cause the fault after each of the first steps, and time the step that follows."""
    backs, commits = [], []
    with process_fleet(4) as fleet:

        def on_step(progress: Progress) -> None:
            commits.append(time.perf_counter())
            if 0 < progress.step <= ROUNDS:
                fault(fleet)
                backs.append(time.perf_counter())

        with Recorder.create(None, hullmpc.load_scenario("paper-single")) as recorder:
            run = run_loop(recorder, fleet, on_step=on_step)
    if run.status != "converged":
        sys.exit(f"the run ended as {run.status}: {run.reason}")
    return [commit - back for back, commit in zip(backs, commits[2:], strict=False)]


def main() -> None:
    for fault in (kill, pause):
        slowest = max(delays(fault))
        verdict = "met" if slowest <= TARGET_SECONDS else "MISSED"
        print(
            f"{fault.__name__}: the slowest of {ROUNDS} took {slowest:.2f} s; "
            f"the target is at most {TARGET_SECONDS:g} s: {verdict}"
        )


if __name__ == "__main__":
    main()
