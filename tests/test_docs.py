"""Runs the code blocks of the manual, page by page and in order.

Every block is run, or saved under the file name that the text gives, or marked `<!-- not run -->`.
"""

import re
import shlex
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md")), ROOT / "reports/README.md"]


def blocks(page):
    """The language and text of each unmarked block, with the paragraph before it."""
    before = ""
    found = []
    for token in MarkdownIt().parse(page.read_text(encoding="utf-8")):
        if token.type in ("fence", "code_block") and before.strip() != "<!-- not run -->":
            found.append((token.info, token.content, before))
        before = token.content or before
    return found


def run_commands(cli, text, shows_output):
    printed = ""
    for line in text.replace("\\\n", "").splitlines():
        if line.startswith(("orbench ", "$ orbench ")):
            printed = cli(*shlex.split(line.removeprefix("$ "), comments=True)[1:]).out
            assert printed
        else:
            assert shows_output, f"only orbench commands can be run: {line}"
            assert line in printed


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=name_of)
def test_examples_run_and_print_what_the_page_shows(cli, page):
    Path("examples").symlink_to(ROOT / "examples")
    for language, text, before in blocks(page):
        if name := re.match(r"# (\w+\.py)\n", text) or re.search(r"this as `(.+?)`", before):
            Path(name[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        else:
            assert language in ("sh", "console"), f"run this block or mark it:\n{text}"
            run_commands(cli, text, shows_output=language == "console")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
