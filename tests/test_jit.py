import errno
import importlib
import os
import sys
import threading
from pathlib import Path

import numba
import pytest
from numba.core.caching import FunctionCache

from orbench.support import kernel_cache
from orbench.support.rehearsal import rehearse
from tests.small import on_a_line

SOURCE = "from orbench.support.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Calls a kernel as a new process would, and tells whether it had to be compiled."""
    monkeypatch.setenv("ORBENCH_CACHE", str(tmp_path / "cache"))
    (tmp_path / "doubling.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("doubling")

    def call():
        double = importlib.reload(module).double
        assert double(21) == 42
        return bool(double.stats.cache_misses)

    yield call
    del sys.modules["doubling"]


def flipped(content):
    return content[:500] + bytes(byte ^ 0xFF for byte in content[500:600]) + content[600:]


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("*.nbi", lambda content: b""),
        ("*.nbc", lambda content: content[: len(content) // 2]),
        ("*.nbc", flipped),
        ("*", lambda content: b"junk"),
    ],
    ids=["emptied index", "cut code", "changed code", "all overwritten"],
)
def test_a_damaged_cache_mends_itself(compiles, tmp_path, pattern, damage):
    assert [compiles(), compiles()] == [True, False]
    for file in filter(Path.is_file, (tmp_path / "cache").rglob(pattern)):
        file.write_bytes(damage(file.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_a_rehearsal_leaves_its_code_in_the_cache(compiles, tmp_path, monkeypatch, wait_until):
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    (tmp_path / "rehearsing.py").write_text("from doubling import double\ndef run(x): double(x)\n")
    rehearse(importlib.import_module("rehearsing").run, 21)
    wait_until(lambda: any(file.stat().st_size for file in tmp_path.rglob("checksum")))
    assert not compiles()


def test_nobody_compiles_what_another_is_compiling(compiles):
    function = importlib.import_module("doubling").double.py_func
    entered = threading.Event()

    def follow():
        with kernel_cache.KernelCache(function).one_at_a_time():
            entered.set()

    follower = threading.Thread(target=follow)
    with kernel_cache.KernelCache(function).one_at_a_time():
        follower.start()
        assert not entered.wait(0.2)
    follower.join()
    assert entered.is_set()


def test_code_is_cached_where_flock_is_missing(compiles, without_flock):
    assert [compiles(), compiles()] == [True, False]


def test_a_full_disk_only_costs_time_and_says_so_once(compiles, monkeypatch, caplog):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(FunctionCache, "save_overload", fail)
    assert [compiles(), compiles()] == [True, True]
    assert caplog.text.count("Compiled code cannot be stored") == 1


def test_a_folder_that_cannot_be_made_only_costs_time(compiles, tmp_path):
    (tmp_path / "cache").write_text("a file")
    assert compiles()
    assert not list(tmp_path.rglob("*.nbi"))


def test_numbas_folder_is_respected(compiles, tmp_path, monkeypatch):
    monkeypatch.delenv("ORBENCH_CACHE")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "numba"))
    assert [compiles(), compiles()] == [True, False]
    assert list((tmp_path / "numba").rglob("*.nbc"))


def test_both_forms_of_import_count_as_sources():
    assert {"orbench.core.rules", "orbench.core.problem"} <= set(
        kernel_cache._imports("orbench.core.concerns")
    )


def test_a_users_compiled_code_still_sees_a_problem_as_a_tuple():
    problem = on_a_line([(3, 1)]).problem()
    problem.sample_demands([0])  # a kernel has had it by reference
    assert numba.njit(lambda day: day[0][0, 1] + day.capacity)(problem) == 13
