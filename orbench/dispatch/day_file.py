"""The file of a live day: its morning and its entries, behind a lock."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from orbench.dispatch.events import KINDS, LogEntry
from orbench.dispatch.live_day import LiveDay
from orbench.dispatch.morning import Morning
from orbench.dispatch.version_1 import migrate
from orbench.instances.storage import decode_instance, encode_instance
from orbench.solvers.routes.planning import Stop
from orbench.support.errors import InputError, RunError
from orbench.support.files import read_sealed, write_sealed

FORMAT = "orbench-dispatch"
VERSION = 2
_SECONDS_TO_WAIT = 120  # enough for another entry to compile the search
_KIND_NAMES = {kind: name for name, kind in KINDS.items()}


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Makes writers take turns. The system frees the lock of a process that is killed."""
    real = path.resolve()
    try:
        with FileLock(real.with_name(f".{real.name}.lock"), timeout=_SECONDS_TO_WAIT):
            yield
    except Timeout:
        raise RunError(
            f"Another command has held {path} for {_SECONDS_TO_WAIT} seconds, so nothing was "
            "entered. End that command, and try again."
        ) from None


def check_exists(path: Path) -> None:
    if not path.exists():
        raise InputError(
            f"There is no day at {path}. Begin one with `orbench dispatch start FILE`."
        )


def open_day(path: Path) -> LiveDay:
    check_exists(path)
    remedy = "Restore it from a copy, or start again with --force."
    content = read_sealed(path, FORMAT, VERSION, remedy)
    if "log" in content:
        return LiveDay(*migrate(content, date.fromtimestamp(path.stat().st_mtime)))
    morning = content["morning"] | {"instance": decode_instance(content["morning"]["instance"])}
    return LiveDay(Morning(**morning), map(_decode, content["entries"]))


def save_day(path: Path, day: LiveDay) -> None:
    content = {
        "morning": vars(day.morning) | {"instance": encode_instance(day.morning.instance)},
        "entries": [_encode(entry) for entry in day.entries],
    }
    write_sealed(path, FORMAT, VERSION, content)


def _encode(entry: LogEntry) -> dict[str, Any]:
    return {
        "kind": _KIND_NAMES[type(entry.event)],
        "event": asdict(entry.event),
        "routes": list(entry.routes.items()),
        "orders": list(entry.orders.items()),
    }


def _decode(stored: dict[str, Any]) -> LogEntry:
    return LogEntry(
        KINDS[stored["kind"]](**stored["event"]),
        {vehicle: tuple(map(Stop._make, route)) for vehicle, route in stored["routes"]},
        dict(stored["orders"]),
    )
