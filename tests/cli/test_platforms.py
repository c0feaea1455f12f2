import io
import os
import subprocess
import sys
from pathlib import Path

import click
import psutil

from orbench.cli import orbench, run


def test_a_name_that_the_console_cannot_show_is_escaped(workspace, monkeypatch):
    Path("stops.csv").write_text("id,x,y,demand\nŁódź,0,0,\na,1,1,1\n", encoding="utf-8")
    console = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    flags = "--vehicles 1 --capacity 5 --duration 9 --depot Łódź"
    assert run(["import", "stops.csv", *flags.split()]) == 0
    assert "depot '\\u0141ód\\u017a'" in console.buffer.getvalue().decode("cp1252")


def test_a_file_that_ends_early_is_no_interruption(cli, monkeypatch):
    def fail(*_):
        raise EOFError("Ran out of input")

    monkeypatch.setattr(orbench, "invoke", fail)
    assert "ends too early" in cli("list", code=1).err


def test_patterns_are_not_expanded_on_windows(workspace, monkeypatch):
    Path("pickups.csv").touch()
    seen = []

    def note(name, arguments, **_):
        seen.extend(arguments)
        raise click.exceptions.Exit

    monkeypatch.setattr(orbench, "make_context", note)
    monkeypatch.setattr(sys, "argv", ["orbench", "solve", "--instance", "p*"])
    with monkeypatch.context() as windows:
        windows.setattr(os, "name", "nt")
        run()
    assert seen == ["solve", "--instance", "p*"]


def test_a_worker_leaves_with_a_parent_that_getppid_never_misses():
    parent = subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE)
    code = (
        f"import os, time; os.getppid = lambda: {parent.pid}\n"
        "from orbench.harness.worker import start_worker\n"
        f"start_worker({parent.pid}); print('started', flush=True); time.sleep(60)"
    )
    with psutil.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE) as worker:
        assert worker.stderr.readline().strip() == b"started", worker.stderr.read()
        parent.communicate(b"\n")
        assert worker.wait(timeout=30) == 1
