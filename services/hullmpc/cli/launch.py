"""The three ways in which ``hullmpc run`` gets a finished run: start, resume or submit it."""

import re
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from datetime import datetime
from itertools import count
from pathlib import Path

import typer

from hullmpc.analysis.check.result import check
from hullmpc.cli.progress import ProgressBar, printable
from hullmpc.errors import InputError, RecordError, shell_word
from hullmpc.loop.embedded import EmbeddedFleet
from hullmpc.loop.fleet import Fleet
from hullmpc.loop.outer import run_loop
from hullmpc.record.file_format import FILE_NAME
from hullmpc.record.loading import load_scenario
from hullmpc.record.recorder import Recorder, refuse_existing
from hullmpc.record.run import Run
from hullmpc.scenario.horizon_limits import require_checkable
from hullmpc.scenario.resolved import Scenario
from hullmpc.stopping import stop_as_on_ctrl_c


def start(source: str, out: Path | None, mode: str | None, solver: str | None) -> Run:
    """Run a scenario on this machine."""
    scenario, mode = _prepare(source, out), mode or "embedded"
    with (
        _fleet(mode, scenario) as fleet,
        _folder(out, scenario) as folder,
        Recorder.create(folder, scenario, solver or "fast", mode) as recorder,
    ):
        return _follow(recorder, fleet)


def resume(source: str | None, out: Path | None, mode: str | None, solver: str | None) -> Run:
    """Go on with the run in ``out``, or else in ``source``.

    With both, ``source`` is its scenario: the command that started a run resumes it with
    ``--resume`` added, even if it was killed before it had stored anything.
    """
    if out is None:
        if source is None or not Path(source).is_dir():
            raise InputError("--resume needs the run's directory: `hullmpc run --resume DIR`")
        out = Path(source)
        source = None
    if source is not None and not (out / FILE_NAME).exists():
        return start(source, out, mode, solver)
    with Recorder.resume(out) as recorder:
        stored = recorder.run()
        if source is not None and load_scenario(source) != recorder.scenario:
            raise InputError(
                f"the run in {out} has another scenario than {source}; "
                f"`hullmpc run --resume {shell_word(out)}` goes on with the stored one"
            )
        if solver not in (None, stored.solver):
            raise InputError(f"the run in {out} uses the solver {stored.solver}; drop --solver")
        if stored.status in ("converged", "step_limit", "infeasible"):
            return stored
        with _fleet(mode or stored.mode, recorder.scenario) as fleet:
            return _follow(recorder, fleet)


def submit(source: str, out: Path | None, address: str, keys: Path | None, solver: str) -> Run:
    """Run a scenario on a deployment, and fetch its record. Ctrl-C cancels the run."""
    from hullmpc.coordinator.client import Client, Unreachable

    scenario = _prepare(source, out)
    with Client(address, keys) as client, _folder(out, scenario) as folder:
        run_id = client.submit(scenario, solver)
        stop_as_on_ctrl_c()
        try:
            typer.echo(f"submitted as {run_id}", err=True)
            with ProgressBar(scenario) as bar:
                for update in client.watch(run_id):
                    bar.show_step(update.step, update.diameter, update.status)
                    if update.status == "running" and update.reason:
                        typer.echo(printable(update.reason), err=True)
        except Unreachable as error:
            raise Unreachable(
                f"{error}. The run is not lost: `hullmpc runs watch {run_id}` follows it, and "
                f"`hullmpc runs fetch {run_id}` gets it"
            ) from None
        except KeyboardInterrupt:
            with suppress(InputError):  # It has ended by itself.
                client.cancel(run_id)
            for _ in client.watch(run_id):
                pass
        return client.fetch(run_id, folder)


def _prepare(source: str, out: Path | None) -> Scenario:
    scenario = load_scenario(source)
    require_checkable(scenario)
    if out is not None:
        refuse_existing(out)
    for warning in check(scenario).warnings():
        typer.echo(f"warning: {printable(warning)}", err=True)
    return scenario


def _fleet(mode: str, scenario: Scenario) -> AbstractContextManager[Fleet]:
    if mode != "processes":
        return nullcontext(EmbeddedFleet())
    from hullmpc.coordinator.processes import process_fleet

    return process_fleet(len(scenario.agents))


def _follow(recorder: Recorder, fleet: Fleet) -> Run:
    stop_as_on_ctrl_c()
    with ProgressBar(recorder.scenario) as bar:
        return run_loop(
            recorder,
            fleet,
            on_step=lambda now: bar.show_step(now.step, now.diameter),
            on_round=bar.show_round,
        )


@contextmanager
def _folder(out: Path | None, scenario: Scenario) -> Iterator[Path]:
    """A writable folder for the run, which is removed again if it is new and stays empty."""
    try:
        made = out is None or not out.exists()
        folder = out or _new_folder(scenario.name)
        folder.mkdir(parents=True, exist_ok=True)
        # Not tempfile, which on Windows tries name after name in a folder that it may not write.
        trial = folder / f".{uuid.uuid4().hex[:8]}"
        trial.touch()
        trial.unlink()
    except OSError as error:
        raise RecordError(
            f"cannot store a run in {out or 'runs'}: {error.strerror}; choose a place with --out"
        ) from None
    try:
        yield folder
    finally:
        if made:
            with suppress(OSError):
                folder.rmdir()


def _new_folder(name: str) -> Path:
    """Only the letters and digits of the name are used, so that it cannot act as a path."""
    words = "-".join(re.findall("[A-Za-z0-9]+", name[:60])) or "run"
    stem = f"{words}-{datetime.now():%Y%m%d-%H%M%S}"
    Path("runs").mkdir(exist_ok=True)
    for attempt in count(1):
        folder = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder
