"""Who gets in, on a secured fleet of our own services."""

import shutil
from types import SimpleNamespace

import grpc
import pytest
import zmq
from grpc_health.v1 import health_pb2, health_pb2_grpc

import hullmpc
from hullmpc.coordinator.client import Client
from hullmpc.errors import DeploymentError
from hullmpc.wire.channels import open_channel
from hullmpc.wire.keygen import make_keys
from hullmpc.wire.keys import Keys, load_keys
from hullmpc.wire.v1 import agent_pb2, coordinator_pb2
from hullmpc.wire.v1.agent_pb2_grpc import AgentServiceStub
from tests.support.command_line import invoke
from tests.support.services import Services, assert_same_run, command, wait_until

Code = grpc.StatusCode
SOLVE = agent_pb2.SolveRequest(settings={"dimension": 1, "horizon": 2}, state=[0])
CLAIM = agent_pb2.DriveRequest(claim={"epoch": 2**64 - 1})


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secured")
    assert invoke("keys", cwd=folder).returncode == 0
    make_keys(folder / "foreign")
    flags = (f"--keys={folder / 'keys'}", "--log-level=debug")
    with Services(folder) as services:
        agents = services.agents(2, *flags)
        coordinator = services.coordinator(agents, *flags)
        yield SimpleNamespace(
            folder=folder,
            keys=folder / "keys",
            foreign=folder / "foreign",
            agent=agents[0],
            coordinator=coordinator,
        )


def code_of(call):
    try:
        answer = call()
        if isinstance(answer, grpc.Call):
            next(answer)
    except grpc.RpcError as error:
        return error.code()
    return Code.OK


def keys_of(fleet, holder):
    """Strangers trust our authority, so that it is the service that refuses them."""
    authority = load_keys(fleet.keys, "client").authority
    if holder == "plaintext":
        return None
    if holder == "no certificate":
        return Keys(authority, None, None)
    if holder.startswith("foreign"):
        foreign = load_keys(fleet.foreign, holder.split()[1])
        return Keys(authority, foreign.certificate, foreign.private_key)
    return load_keys(fleet.keys, holder)


def test_a_secured_run_equals_the_embedded_one_and_leaks_no_key(fleet, tmp_path):
    with Client(fleet.coordinator.address, fleet.keys / "client") as client:
        run_id = client.submit("pair-auto")
        list(client.watch(run_id))
        run = client.fetch(run_id, tmp_path)
    assert_same_run(run, hullmpc.simulate(hullmpc.load_scenario("pair-auto")))
    secrets = [path.read_bytes().splitlines()[1] for path in fleet.keys.glob("*/key.pem")]
    secrets.append((fleet.keys / "agent/curve.key").read_bytes().strip())
    for path in (*fleet.folder.glob("*.log"), tmp_path / "run.sqlite"):
        assert not any(secret in path.read_bytes() for secret in secrets)


@pytest.mark.parametrize(
    ("holder", "code"),
    [
        ("plaintext", Code.UNAVAILABLE),
        ("no certificate", Code.UNAVAILABLE),
        ("foreign client", Code.UNAVAILABLE),
        ("agent", Code.PERMISSION_DENIED),
        ("coordinator", Code.PERMISSION_DENIED),
    ],
)
def test_every_call_of_the_coordinator_needs_a_client(fleet, holder, code):
    service = coordinator_pb2.DESCRIPTOR.services_by_name["CoordinatorService"]
    with open_channel(fleet.coordinator.address, keys_of(fleet, holder), "coordinator") as channel:
        for method in service.methods:
            kind = channel.unary_stream if method.server_streaming else channel.unary_unary
            call = kind(f"/{service.full_name}/{method.name}")
            assert code_of(lambda call=call: call(b"")) == code, method.name


@pytest.mark.parametrize(
    ("holder", "solve", "drive"),
    [
        ("plaintext", Code.UNAVAILABLE, Code.UNAVAILABLE),
        ("no certificate", Code.UNAVAILABLE, Code.UNAVAILABLE),
        ("foreign coordinator", Code.UNAVAILABLE, Code.UNAVAILABLE),
        ("agent", Code.PERMISSION_DENIED, Code.PERMISSION_DENIED),
        ("client", Code.OK, Code.PERMISSION_DENIED),
    ],
)
def test_only_the_coordinator_commands_an_agent(fleet, holder, solve, drive):
    with open_channel(fleet.agent.address, keys_of(fleet, holder), "agent") as channel:
        stub = AgentServiceStub(channel)
        assert code_of(lambda: stub.Solve(SOLVE)) == solve
        assert code_of(lambda: stub.Drive(iter([CLAIM]))) == drive
        check = health_pb2_grpc.HealthStub(channel).Check
        healthy = code_of(lambda: check(health_pb2.HealthCheckRequest())) == Code.OK
        assert healthy == (drive != Code.UNAVAILABLE)


def test_an_agent_cannot_pass_for_the_coordinator(fleet):
    with (
        Client(fleet.agent.address, fleet.keys) as client,
        pytest.raises(DeploymentError, match="cannot reach a coordinator"),
    ):
        client.runs()


def test_the_client_explains_each_refusal(fleet):
    for keys, message in [
        (None, "pass --keys"),
        (fleet.foreign, "of the same fleet"),
        (fleet.keys / "agent", "needs the key of the client"),
    ]:
        with (
            Client(fleet.coordinator.address, keys) as client,
            pytest.raises(DeploymentError, match=message),
        ):
            client.runs()


def test_a_failed_handshake_is_one_line_for_the_client_and_leaves_the_log_json(fleet):
    address = f"--coordinator={fleet.coordinator.address}"
    for keys in ([], [f"--keys={fleet.foreign}"]):
        result = command("runs", "list", address, *keys)
        assert (result.returncode, result.stderr.count("\n")) == (1, 1), result.stderr
    assert {entry["service"] for entry in fleet.coordinator.entries()} == {"coordinator"}


def test_the_data_plane_admits_only_the_fleets_agents(fleet):
    ours, foreign = (
        load_keys(f, "agent").curve_secret.strip() for f in (fleet.keys, fleet.foreign)
    )

    def count():
        return fleet.agent.metric("hullmpc_discarded_messages_total", reason="malformed")

    def send(context, secret):
        """Send a frame that the agent counts if it arrives. Returns how the handshake ended."""
        socket = context.socket(zmq.PUSH)
        sockets.append(socket)
        if secret:
            socket.curve_secretkey, socket.curve_publickey = secret, zmq.curve_public(secret)
            socket.curve_serverkey = zmq.curve_public(ours)
        sockets.append(socket.get_monitor_socket(zmq.EVENT_DISCONNECTED))
        socket.connect(f"tcp://127.0.0.1:{fleet.agent.ports['data_port']}")
        socket.send(b"\xff")
        return sockets[-1]

    context, sockets = zmq.Context(), []
    try:
        # The second stranger even knows the fleet's public key.
        for secret in (None, foreign):
            assert send(context, secret).poll(120_000)
        assert fleet.agent.metric("hullmpc_refused_peers_total") >= 1
        send(context, ours)
        assert wait_until(count) == 1
    finally:
        context.destroy(linger=0)


@pytest.mark.parametrize("service", ["agent", "coordinator"])
def test_a_service_refuses_to_listen_beyond_loopback_without_keys(service, tmp_path):
    result = command(service, "--host=0.0.0.0", cwd=tmp_path)
    assert result.returncode == 2
    assert "--insecure" in result.stderr
    assert list(tmp_path.iterdir()) == []


def test_a_damaged_curve_key_is_one_error(fleet, tmp_path):
    shutil.copytree(fleet.keys / "agent", tmp_path / "agent")
    (tmp_path / "agent/curve.key").write_text("short")
    result = command("agent", f"--keys={tmp_path}", "--port=0", "--data-port=0", "--http-port=0")
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "curve.key is damaged" in result.stderr
