"""Where the cases run: in this process, or on a deployment."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from hullmpc.errors import HullMpcError, InputError
from hullmpc.loop.simulate import simulate
from hullmpc.record.run import Run
from hullmpc.scenario.resolved import Scenario


class Runner(Protocol):
    """Runs a scenario to its end. Ctrl-C raises ``KeyboardInterrupt``."""

    def __call__(self, scenario: Scenario, solver: str, /) -> Run: ...


def embedded(scenario: Scenario, solver: str) -> Run:
    """Run in this process."""
    run = simulate(scenario, solver)
    if run.status == "interrupted":
        raise KeyboardInterrupt
    return run


@contextlib.contextmanager
def deployed(address: str, keys: Path | None, neighbors: int) -> Iterator[Runner]:
    """Run on a coordinator that has agents for this many neighbors."""
    from hullmpc.coordinator.client import Client

    with Client(address, keys) as client, tempfile.TemporaryDirectory() as scratch:
        if (agents := client.agents()) <= neighbors:
            raise InputError(
                f"--neighbors {neighbors} needs {neighbors + 1} agents, and the coordinator at "
                f"{address} has {agents}; start more, or ask for fewer neighbors"
            )

        def run(scenario: Scenario, solver: str) -> Run:
            run_id = client.submit(scenario, solver)
            try:
                for _ in client.watch(run_id):
                    pass
            except KeyboardInterrupt:
                with contextlib.suppress(HullMpcError):  # It has ended by itself.
                    client.cancel(run_id)
                raise
            return client.fetch(run_id, tempfile.mkdtemp(dir=scratch))

        yield run
