"""Runs the examples of the manual, page by page and in order, except those marked `<!-- not run -->`."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"^(<!-- not run -->\n)?```(sh|console|python|csv)\n(.*?)^```", re.MULTILINE | re.DOTALL
)


def examples(page):
    return [
        (language, text)
        for skipped, language, text in BLOCK.findall(page.read_text())
        if not skipped
    ]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_examples_run_and_print_what_the_page_shows(cli, page):
    Path("examples").symlink_to(ROOT / "examples")
    for language, text in examples(page):
        if language == "csv":
            if not Path("pickups.csv").exists():
                Path("pickups.csv").write_text(text)
        elif name := re.match(r"# (\w+\.py)\n", text):
            Path(name[1]).write_text(text)
        elif language == "python":
            exec(text, {})
        else:
            printed = ""
            for line in text.splitlines():
                if line.startswith(("orbench ", "$ orbench ")):
                    printed = cli(*shlex.split(line.removeprefix("$ "), comments=True)[1:]).out
                    assert printed
                else:
                    assert language == "console"
                    assert line in printed


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted((ROOT / "reports").rglob("README.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
