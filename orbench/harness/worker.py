"""The first thing that a worker runs. It imports nothing heavy, so that it takes effect at once."""

import os
import signal
import threading
import time
from contextlib import suppress

import psutil

from orbench.support.progress import escape_what_cannot_be_encoded


def start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, and ends its workers
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()
    escape_what_cannot_be_encoded()
    os.dup2(2, 1)  # what a solver prints must not end up in the JSON output


def _leave_with(parent: int) -> None:
    """Asks after the parent itself, since on Windows an orphan's `getppid` never changes."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)
