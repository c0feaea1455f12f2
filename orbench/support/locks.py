"""A lock between processes, which also holds between accounts and where `flock` is missing."""

import errno
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, SoftFileLock

_FOR_EVERYONE = 0o666  # the file is empty, and its folder decides who gets at it
_NO_FLOCK = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
_POLL_SECONDS = 0.05


@contextmanager
def file_lock(path: Path, seconds: float) -> Iterator[None]:
    """Holds the lock file `path`. Raises TimeoutError if another keeps it for `seconds`."""
    with ExitStack() as stack:
        try:
            _lock_with_flock(stack, path, seconds)
        except (OSError, NotImplementedError) as error:
            if getattr(error, "errno", errno.ENOSYS) not in _NO_FLOCK:
                raise
            stack.enter_context(SoftFileLock(marker_of(path), seconds, mode=_FOR_EVERYONE))
        yield


def marker_of(path: Path) -> Path:
    """Without `flock`, as on some network drives, whoever made this file has the lock."""
    return path.with_name(f"{path.name}.held")


def _lock_with_flock(stack: ExitStack, path: Path, seconds: float) -> None:
    try:
        stack.enter_context(FileLock(path, seconds, mode=_FOR_EVERYONE))
    except PermissionError:
        if not path.exists() or sys.platform == "win32":
            raise
        _lock_read_only(stack, path, seconds)


def _lock_read_only(stack: ExitStack, path: Path, seconds: float) -> None:
    """Earlier releases left lock files that only their owner may write, which filelock needs."""
    import fcntl  # Windows has none

    file = stack.enter_context(path.open("rb"))
    deadline = time.monotonic() + seconds
    while True:
        try:
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise TimeoutError(path) from None
            time.sleep(_POLL_SECONDS)
