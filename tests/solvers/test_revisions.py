"""No built-in solver may change its moves and keep its revision, which keys its stored results."""

import json
import subprocess

import pytest

from orbench.solvers import myopic
from orbench.solvers.registry import installed_revision
from tests.solvers import revisions


@pytest.mark.parametrize("name", revisions.NAMES)
def test_a_solver_moves_as_recorded_for_its_revision(name):
    record, revision = revisions.read_record(), installed_revision(name)
    key = f"{name} {revision}"
    assert key in record, f"Record {key} with `{revisions.COMMAND}`."
    assert f"{name} {revision + 1}" not in record, "A revision may only rise."
    differences = revisions.changes(name, key, record[key])
    if differences is None:
        pytest.skip("This machine rounds differently, and there is no history to replay on it.")
    assert not differences, revisions.complaint(name, differences)


def test_no_recorded_revision_was_rewritten():
    committed = {key: entry for key, (_, entry) in revisions.first_committed().items()}
    record = revisions.read_record()
    assert {key: record.get(key) for key in committed} == committed, (
        f"Raise the solver's revision instead. `{revisions.COMMAND}` restores the record."
    )


@pytest.fixture
def own_record(tmp_path, monkeypatch):
    """A repository in which gp is recorded as it is, and then made to move like ratio."""
    monkeypatch.setattr(revisions, "ROOT", tmp_path)
    monkeypatch.setattr(revisions, "RECORD", tmp_path / "revisions.json")
    monkeypatch.setattr(revisions, "first_committed", revisions.first_committed.__wrapped__)
    assert not revisions.add_to_record(["gp"])
    identity = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "gp"]):
        subprocess.run(["git", *arguments], cwd=tmp_path, check=True, capture_output=True)
    monkeypatch.setattr(myopic.GreedySolver, "rule", myopic.RatioSolver.rule)
    return revisions.RECORD


def test_only_a_raised_revision_satisfies_the_guard(own_record, monkeypatch):
    before = json.loads(own_record.read_text())
    own_record.unlink()
    (complaint,) = revisions.add_to_record(["gp"])
    assert complaint.startswith("gp changed in its moves")
    assert json.loads(own_record.read_text()) == before

    monkeypatch.setattr(myopic.GreedySolver, "revision", installed_revision("gp") + 1)
    assert not revisions.add_to_record(["gp"])
    test_a_solver_moves_as_recorded_for_its_revision("gp")


def test_rewriting_an_entry_by_hand_is_caught(own_record):
    ((key, entry),) = json.loads(own_record.read_text()).items()
    own_record.write_text(json.dumps({key: entry | {"moves": revisions.moves("gp")}}))
    with pytest.raises(AssertionError, match="Raise the solver's revision"):
        test_no_recorded_revision_was_rewritten()


def test_a_replaced_model_is_a_change(tmp_path, monkeypatch):
    entry = {"models": revisions.models("decqn-universal")}
    (tmp_path / "universal.safetensors").write_bytes(
        (revisions.SHIPPED / "vcsd-low-q25.safetensors").read_bytes()
    )
    monkeypatch.setattr(revisions, "SHIPPED", tmp_path)
    assert revisions.changes("decqn-universal", "", entry) == ["its shipped models"]
