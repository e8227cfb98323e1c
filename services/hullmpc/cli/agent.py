"""``hullmpc agent``."""

from typing import TYPE_CHECKING, Annotated

import typer

from hullmpc import limits
from hullmpc.cli import serving

if TYPE_CHECKING:
    from hullmpc.agent.service import Agent


def agent(
    host: serving.Host = "127.0.0.1",
    port: serving.Port = 50052,
    data_port: Annotated[
        int, serving.port_option("HULLMPC_DATA_PORT", "The ZeroMQ port, for other agents.")
    ] = 50053,
    http_port: serving.HttpPort = 8081,
    keys: serving.KeyFolder = None,
    insecure: serving.Insecure = False,
    log_level: serving.Level = serving.LogLevel.info,
    message_loss: Annotated[
        float,
        typer.Option(
            envvar="HULLMPC_MESSAGE_LOSS",
            min=0,
            max=1,
            callback=serving.finite,
            help="For drills: lose this share of the outputs sent to other agents.",
        ),
    ] = 0,
    slots: Annotated[
        int,
        typer.Option(
            envvar="HULLMPC_SLOTS", min=1, max=limits.AGENTS, help="Host up to this many agents."
        ),
    ] = 1,
) -> None:
    """Serve as one agent of a fleet, or as a host of many, and solve for other programs.

    An agent gets its identity and its model from a coordinator, so all are started alike.
    """
    from hullmpc.wire.lifetime import serve

    def start() -> "Agent":
        from hullmpc.agent.service import Agent
        from hullmpc.wire.addresses import Listening

        listening = Listening(host, port, http_port, keys, insecure)
        return Agent(listening, data_port, message_loss, slots)

    serve("agent", log_level, start)
