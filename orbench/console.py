"""Keeps output from failing on its encoding."""

import io
import sys
from contextlib import suppress


def escape_what_cannot_be_encoded() -> None:
    """A letter that the console lacks then shows as an escape, so that no two names look alike."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            with suppress(OSError, ValueError):  # it is closed, or was redirected underneath
                stream.reconfigure(errors="backslashreplace")
