import json
from dataclasses import dataclass

import pytest

from orbench import Workspace
from orbench.cli import run


@dataclass
class Reply:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    """The default workspace of an empty working folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ORBENCH_WORKSPACE", raising=False)
    return Workspace()


@pytest.fixture
def cli(workspace, capsys):
    """Runs a command line in this process, and checks its exit code."""

    def call(*arguments, code=0):
        capsys.readouterr()
        reply = Reply(run([str(argument) for argument in arguments]), *capsys.readouterr())
        assert reply.code == code, reply.err
        return reply

    return call
