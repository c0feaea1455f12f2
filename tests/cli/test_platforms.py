import io
import os
import subprocess
import sys
from pathlib import Path

import click
import psutil
import pytest

from orbench.cli import orbench, run
from orbench.harness import pool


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


@pytest.mark.parametrize(
    ("pretence", "message"),
    [
        ("sys.version_info = (3, 10, 9)", "needs Python 3.11 to 3.14"),
        ("sys.version_info = (3, 15, 0)", "needs Python 3.11 to 3.14"),
        ("platform.system = lambda: 'Darwin'; platform.machine = lambda: 'x86_64'", "Intel Mac"),
    ],
)
def test_the_scripts_name_an_unfit_python_before_pip_fails(tmp_path, pretence, message):
    python = tmp_path / "python"
    python.write_text(f"#!{sys.executable}\nimport platform, sys\n{pretence}\nexec(sys.argv[2])\n")
    python.chmod(0o755)
    script = Path(__file__).parents[2] / "scripts/quickstart"
    environment = os.environ | {"PYTHON": str(python)}
    reply = subprocess.run(script, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (reply.returncode, message in reply.stderr) == (2, True)


def test_waiting_for_workers_wakes_up_for_ctrl_c(workspace, monkeypatch):
    """On Windows, a wait without a timeout holds Ctrl-C back until the chunk ends."""
    timeouts = []

    def wait(futures, timeout=None, return_when=None):
        timeouts.append(timeout)
        raise KeyboardInterrupt

    monkeypatch.setattr(pool, "wait", wait)
    workspace.generate("vrpsd", "*short-q25-*", scenarios=2)
    assert run(["solve", "--solver", "gp", "--jobs", "2"]) == 130
    assert 0 < timeouts[0] <= 1
