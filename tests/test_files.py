import os
import stat
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from orbench.support.files import atomic_file, write_atomically
from orbench.support.locks import file_lock

NOBODY = 65534
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another account")


def test_writing_to_a_link_changes_its_target_and_keeps_the_link(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_text("old")
    link.symlink_to(Path("target"))
    write_atomically(link, "new")
    assert link.is_symlink()
    assert target.read_text() == "new"


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("mode", [0o600, 0o660, 0o666])
def test_a_rewritten_file_keeps_its_mode_even_while_it_is_written(tmp_path, mode):
    path = tmp_path / "day.json"
    path.write_text("old")
    path.chmod(mode)
    os.utime(path, (0, 0))
    with atomic_file(path):
        assert [mode_of(each) for each in tmp_path.iterdir()] == [mode, mode]
    assert (mode_of(path), path.read_text()) == (mode, "")
    assert path.stat().st_mtime > 0


def test_a_new_file_has_the_usual_mode(tmp_path):
    (tmp_path / "plain").touch()
    write_atomically(tmp_path / "new", "")
    assert mode_of(tmp_path / "new") == mode_of(tmp_path / "plain")


@pytest.fixture
def shared():
    """A folder that another account can reach, which pytest's are not."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        yield Path(folder)


def as_another_account(folder, statement):
    code = (
        "import os, fcntl; from pathlib import Path\n"
        "from orbench.support.files import write_atomically\n"
        "from orbench.support.locks import file_lock\n"
        f"os.chdir({str(folder)!r}); os.setgroups([]); os.setgid({NOBODY}); os.setuid({NOBODY})\n"
    )
    return subprocess.run([sys.executable, "-c", code + statement], capture_output=True, text=True)


@needs_root
def test_a_rewritten_file_keeps_its_owner_or_else_opens_to_no_new_group(shared):
    theirs, ours = shared / "theirs", shared / "ours"
    for path in (theirs, ours):
        path.write_text("old")
        path.chmod(0o660)
    os.chown(theirs, NOBODY, NOBODY)
    write_atomically(theirs, "new")
    assert (theirs.stat().st_uid, theirs.stat().st_gid, mode_of(theirs)) == (NOBODY, NOBODY, 0o660)
    assert not as_another_account(shared, "write_atomically(Path('ours'), 'new')").stderr
    assert (ours.read_text(), mode_of(ours)) == ("new", 0o600)


@needs_root
@pytest.mark.parametrize("by_an_earlier_release", [False, True])
def test_a_second_account_takes_turns_with_the_first(shared, by_an_earlier_release):
    take = "with file_lock(Path('lock'), 0.2): pass"
    with file_lock(shared / "lock", 1):
        if by_an_earlier_release:
            (shared / "lock").chmod(0o644)
        assert "Timeout" in as_another_account(shared, take).stderr
    assert not as_another_account(shared, take).stderr


def test_a_lock_holds_where_flock_is_missing(tmp_path, without_flock):
    def take():
        with file_lock(tmp_path / "lock", 0.1):
            return "taken"

    with ThreadPoolExecutor(1) as other:
        with file_lock(tmp_path / "lock", 1), pytest.raises(TimeoutError):
            other.submit(take).result()
        assert other.submit(take).result() == "taken"
