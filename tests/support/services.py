"""Real services on loopback ports, in processes of their own."""

import json
import os
import random
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import suppress
from dataclasses import replace

import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families

import hullmpc

HULLMPC = [sys.executable, "-m", "hullmpc"]
ENVIRONMENT = {k: v for k, v in os.environ.items() if not k.startswith(("HULLMPC_", "GRPC_"))}
FORMATION = {
    "agents": [
        {"position": [0, 0], "offset": [1, 0]},
        {"position": [4, 1], "offset": [-1, 0], "model": "double_integrator"},
        {"position": [2, 5], "offset": [0, 2], "input_norm": "box", "input_limit": [1, 2]},
    ],
    "graph": {"nearest": 2},
    "disturbance": {"bound": 1e-9, "seed": 2},
}
TOO_FAR = {
    "agents": [{"position": [0, 0]}, {"position": [40, 0]}],
    "graph": "ring",
    "horizon": 2,
    "on_infeasible": "relax",
}
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def wait_until(condition, seconds=120):
    """The first true value of ``condition``."""
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, "the condition never held"
        time.sleep(0.02)
    return value


def pause(pid):
    """Stop a process, and wait until it has stopped: its threads can outrun the signal."""
    process = psutil.Process(pid)
    process.suspend()
    wait_until(lambda: process.status() == psutil.STATUS_STOPPED)


def free_port():
    """A port below those that the system hands out, which another test's service could get."""
    for port in random.SystemRandom().sample(range(12_000, 30_000), 100):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("no port is free")


def prepared(code):
    """The command line of a hullmpc that first runs this code, with ``resource`` and ``signal``.

    It stands in for ``preexec_fn``, whose fork can crash a process that has gRPC's threads.
    """
    modules = "signal" if sys.platform == "win32" else "resource, signal"
    program = f"import {modules}\n{code}\nfrom hullmpc.cli.app import main\nmain()"
    return [sys.executable, "-c", program]


#: A shell starts background jobs with SIGINT ignored, and their children inherit that.
INTERRUPTIBLE = prepared("signal.signal(signal.SIGINT, signal.default_int_handler)")


def command(*arguments, program=HULLMPC, **options):
    """Run hullmpc to its end."""
    line = [*program, *map(str, arguments)]
    options = {"env": ENVIRONMENT, "encoding": "utf-8", **options}
    return subprocess.run(line, capture_output=True, **options)


def get(port, path):
    with _DIRECT.open(f"http://127.0.0.1:{port}{path}", timeout=120) as reply:
        return reply.read().decode()


def samples(port):
    families = text_string_to_metric_families(get(port, "/metrics"))
    return [sample for family in families for sample in family.samples]


def metric(port, name, **labels):
    """The sum of the series with this name and these labels. There must be one."""
    found = [
        s.value for s in samples(port) if s.name == name and labels.items() <= s.labels.items()
    ]
    assert found, f"no series {name} {labels}"
    return sum(found)


def ring(count=4, steps=30, **keys):
    """A scenario that does all its steps, and whose agents move in each."""
    return {
        "name": "ring",
        "defaults": {"contraction": 0.99, "Q": 0.01},
        "agents": {"random": {"count": count, "dimension": 2, "extent": 3, "seed": 1}},
        "graph": "ring",
        "horizon": 3,
        "stop": {"diameter": None, "steps": steps},
        **keys,
    }


ENDLESS = ring(steps=100_000, step_period=0.05)


def embedded(scenario, solver="fast"):
    """The same scenario in this process, unpaced."""
    return hullmpc.simulate(replace(hullmpc.load_scenario(scenario), step_period=0), solver=solver)


def saved(scenario, folder):
    """The scenario as a file."""
    path = folder / "scenario.json"
    path.write_text(json.dumps(scenario))
    return path


def assert_same_run(run, expected):
    """All modes agree to 1e-9 of the first diameter."""
    assert (run.status, run.steps) == (expected.status, expected.steps), run.reason
    tolerance = 1e-9 * expected.diameter[0]
    np.testing.assert_allclose(run.states, expected.states, rtol=0, atol=tolerance)
    assert run.graphs == expected.graphs
    np.testing.assert_array_equal(run.size, expected.size)
    np.testing.assert_array_equal(run.relaxed, expected.relaxed)


class Service:
    """``hullmpc agent`` or ``hullmpc coordinator``. A later flag overrides an earlier one."""

    def __init__(self, log, kind, *flags, program=HULLMPC):
        ports = ["--port=0", "--http-port=0", *["--data-port=0"] * (kind == "agent")]
        self.log, self._ports = log, None
        with log.open("a") as errors:
            self.process = subprocess.Popen(
                [*program, kind, *ports, *map(str, flags)],
                stdout=subprocess.PIPE,
                stderr=errors,
                env=ENVIRONMENT,
            )

    @property
    def ports(self):
        """Waits until the service listens."""
        if self._ports is None:
            line = self.process.stdout.readline()
            assert line, self.log.read_text()
            self._ports = json.loads(line)
        return self._ports

    @property
    def address(self):
        return f"127.0.0.1:{self.ports['port']}"

    def metric(self, name, **labels):
        return metric(self.ports["http_port"], name, **labels)

    def entries(self):
        """The log, every line of which must be JSON."""
        return [json.loads(line) for line in self.log.read_text().splitlines()]

    def kill(self):
        """End it, and with it whatever it has started."""
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()


class Services:
    """Starts services, and ends them all when its ``with`` block ends."""

    def __init__(self, folder):
        self.folder, self._started = folder, []

    def start(self, kind, *flags, program=HULLMPC):
        log = self.folder / f"{kind}-{len(self._started)}.log"
        service = Service(log, kind, *flags, program=program)
        self._started.append(service)
        return service

    def agents(self, count, *flags):
        return [self.start("agent", *flags) for _ in range(count)]

    def coordinator(self, agents, *flags):
        addresses = ",".join(getattr(agent, "address", agent) for agent in agents)
        runs = self.folder / "runs"
        return self.start("coordinator", f"--agents={addresses}", f"--runs={runs}", *flags)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for service in self._started:
            service.kill()
