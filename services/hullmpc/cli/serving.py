"""The options that the two services share."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


class LogLevel(StrEnum):
    """The least level that is logged."""

    debug = "debug"
    info = "info"
    warning = "warning"
    error = "error"


def port_option(envvar: str, purpose: str) -> Any:
    """A port to listen on."""
    return typer.Option(envvar=envvar, min=0, max=65535, help=f"{purpose} 0 takes any free one.")


def finite(value: float) -> float:
    """A callback for numeric options, whose ranges let NaN through."""
    if not math.isfinite(value):
        raise typer.BadParameter("give a finite number")
    return value


Host = Annotated[
    str,
    typer.Option(
        envvar="HULLMPC_HOST",
        help="The address to listen on; 0.0.0.0 is every one, of IPv4 and IPv6. Beyond loopback "
        "it needs --keys or --insecure.",
    ),
]
Port = Annotated[int, port_option("HULLMPC_PORT", "The gRPC port.")]
HttpPort = Annotated[int, port_option("HULLMPC_HTTP_PORT", "The HTTP port.")]
KeyFolder = Annotated[
    Path | None,
    typer.Option(
        envvar="HULLMPC_KEYS",
        metavar="DIR",
        help="The folder that `hullmpc keys` made, or this role's folder in it.",
    ),
]
Insecure = Annotated[
    bool,
    typer.Option(
        "--insecure", envvar="HULLMPC_INSECURE", help="Listen beyond loopback without keys."
    ),
]
Level = Annotated[
    LogLevel,
    typer.Option(
        envvar="HULLMPC_LOG_LEVEL",
        case_sensitive=False,
        help="Logs are JSON lines on standard error; debug shows every step.",
    ),
]
