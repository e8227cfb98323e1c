"""The signals by which a user or a supervisor asks a process to stop."""

import signal

#: Windows cannot send SIGTERM. Its supervisors send Ctrl-Break, which arrives as SIGBREAK.
STOP_SIGNALS: tuple[signal.Signals, ...] = tuple(
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)
)


def stop_as_on_ctrl_c() -> None:
    """Make a supervisor's signal raise ``KeyboardInterrupt``, as Ctrl-C does."""
    for number in STOP_SIGNALS:
        if number != signal.SIGINT:
            signal.signal(number, signal.default_int_handler)
