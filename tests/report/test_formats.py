"""One report with awkward names, read back by a browser, by LaTeX and by a Markdown parser."""

import csv
import html
import json
import os
import re
import shutil
import subprocess

import pytest
from markdown_it import MarkdownIt

from orbench import Workspace
from orbench.harness.results import Failure
from orbench.report.escape import csv_cell
from tests.report.campaigns import own_instance, store_result

NAMES = [
    "<script>alert(1)</script>",
    "=1+1",
    "a_b&c|d",
    "../x",
    "_$x^$ \\input{y} 9% #1",
    "[a](b) *c* `d` ~e~ --",
]
FOREIGN = 'Łódź "ą" 中 ' + "W" * 150


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("formats")
    workspace = Workspace(root / "runs")
    (paper,) = workspace.generate("vrpsd", "*long-q50-low")
    store_result(workspace, paper, "decqn", [1000, 1001, 1002])
    for number, name in enumerate([*NAMES, FOREIGN]):
        workspace.add(instance := own_instance(name))
        store_result(workspace, instance, "gp", [5, 6, 7])
        store_result(workspace, paper, name, [900 + number, 910, 920])
        store_result(workspace, instance, "broken", failure=Failure(f"{name}\n\x1b[2J"))
    report = workspace.report(
        formats=["md", "html", "csv", "latex", "json"], out=root / "out", full=True
    )
    assert sorted(report.files) == sorted(
        path for path in (root / "out").rglob("*") if path.is_file()
    )
    assert all(name in report.text for name in NAMES)
    assert "\x1b" not in report.text
    return root / "out"


def program(*names):
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(
        f"{names[0]} is not installed"
    )


def texts(page, tag):
    """Of the elements that hold nothing but text."""
    return {html.unescape(text) for text in re.findall(rf"<{tag}\b[^>]*>([^<]*)</{tag}>", page)}


def test_a_browser_shows_the_page_with_names_as_text(folder, tmp_path):
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom --enable-logging=stderr"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"
    browser, address = (
        program("chromium", "chromium-browser", "google-chrome"),
        (folder / "report.html").as_uri(),
    )
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path}", address]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    page = shown.stdout
    assert "CONSOLE" not in shown.stderr
    assert {*NAMES, FOREIGN, "1001.0", "1078.7"} <= texts(page, "td")
    assert set(NAMES) <= texts(page, "text")
    assert page.count("<svg") == 4
    assert not re.search(r"<script|<link|<img|src=|href=\"[^#]", page)
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:href="|url\()#([^")]+)', page)) <= set(ids)


def test_latex_compiles_within_its_margins_and_prints_names_as_text(folder):
    command = [
        program("pdflatex"),
        "-interaction=nonstopmode",
        "-halt-on-error",
        "-no-shell-escape",
        "report.tex",
    ]
    log = subprocess.run(command, cwd=folder, capture_output=True, timeout=120).stdout.decode(
        errors="replace"
    )
    assert "Output written on report.pdf" in log
    assert "Overfull" not in log
    assert "\\toprule" in (folder / "report.tex").read_text()
    text = subprocess.check_output(
        [program("pdftotext"), "report.pdf", "-"], cwd=folder, encoding="utf-8"
    )
    for expected in (
        "<script>alert(1)</script>",
        "b&c|d",
        "=1+1",
        "\\input{y} 9% #1",
        "(U+4E2D)",
        "1078.7",
    ):
        assert expected in text


def test_markdown_renders_names_as_text_and_finds_its_figures(folder):
    page = (
        MarkdownIt().enable(["table", "strikethrough"]).render((folder / "report.md").read_text())
    )
    assert {*NAMES, FOREIGN} <= texts(page, "td")
    assert not re.search(r"<script|<a |<code|<s>", page)
    assert all(
        any(item.startswith(f"broken failed on {name}: {name}") for item in texts(page, "li"))
        for name in NAMES
    )
    images = re.findall(r'<img src="([^"]+)"', page)
    assert [(folder / image).read_bytes()[:4] for image in images] == [b"\x89PNG"] * 4


def test_no_csv_cell_is_a_formula_and_json_keeps_names_exact(folder):
    cells = {
        cell
        for path in folder.glob("*.csv")
        for row in csv.reader(path.read_text().splitlines())
        for cell in row
    }
    assert {"'=1+1", "'=1+1 served", "a_b&c|d", "../x"} <= cells
    assert not [cell for cell in cells if cell.startswith("=")]
    results = json.loads((folder / "report.json").read_text())["results"]
    assert set(NAMES) <= {row["instance"] for row in results} & {row["label"] for row in results}


def test_only_text_that_a_spreadsheet_would_run_is_quoted():
    assert [csv_cell(text) for text in ("+a", "-a", "@a", " =a", "\ta")] == [
        "'+a",
        "'-a",
        "'@a",
        "' =a",
        "'\ta",
    ]
    assert [csv_cell(value) for value in (-1.5, "a-b", None)] == [-1.5, "a-b", None]
