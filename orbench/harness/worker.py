"""The first thing that a worker process runs. It imports nothing heavy, so that it takes effect at once."""

import os
import signal
import threading
import time


def start_worker(parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, and ends its workers
    threading.Thread(target=leave_with_parent, daemon=True).start()
    os.dup2(2, 1)  # what a solver prints must not end up in the JSON output
