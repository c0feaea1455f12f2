from pathlib import Path

from orbench.support.files import write_atomically


def test_writing_to_a_link_changes_its_target_and_keeps_the_link(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_text("old")
    link.symlink_to(Path("target"))
    write_atomically(link, "new")
    assert link.is_symlink()
    assert target.read_text() == "new"
