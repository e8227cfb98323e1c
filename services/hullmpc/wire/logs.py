"""Structured logs: one JSON object a line, on standard error."""

import datetime
import json
import logging

#: What a record may carry besides its message, given as ``extra``.
_FIELDS = ("run", "step", "round", "agent", "address")


class _JsonFormatter(logging.Formatter):
    def __init__(self, service: str) -> None:
        super().__init__()
        self._service = service

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.datetime.fromtimestamp(record.created, datetime.UTC)
        entry = {
            "time": time.isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "service": self._service,
            "message": record.getMessage(),
        }
        entry |= {name: getattr(record, name) for name in _FIELDS if hasattr(record, name)}
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def start_logging(service: str, level: str) -> None:
    """Log hullmpc's records from ``level`` up, and other libraries' warnings."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter(service))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("hullmpc").setLevel(level.upper())
    logging.captureWarnings(True)
