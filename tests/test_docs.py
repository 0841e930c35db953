"""The examples in the README and the docs, and the notebooks, all run."""

import ast
import importlib
import inspect
import os
import re
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

import gsim_jax as gs
import preprocess

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.slow(but="README.md")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_the_examples_on_a_page_run(page, standard_promotion):
    namespace = {}
    for block in blocks(page):
        exec(compile(block, page.name, "exec"), namespace)
    assert namespace["gs"] is gs


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^)]*)\)", page.read_text("utf-8")):
        assert (path := page.parent / target if target else page).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            plain = (re.sub(r"[^\w -]", "", heading).lower() for heading in headings)
            assert anchor in [heading.replace(" ", "-") for heading in plain]


def test_every_public_name_is_documented():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    assert [name for name in gs.__all__ if not re.search(rf"`(gs\.)?{name}\b", text)] == []


def printed_calls():
    """Each call in the text of the pages whose name is public, with what that name stands for."""
    text = "".join(page.read_text("utf-8") for page in PAGES)
    for printed, name in re.findall(r"`((?:gs\.)?(?:states\.)?(\w+)\([^`]*\))`", text):
        owners = [module for module in (gs, gs.states, preprocess) if name in module.__all__]
        # An algebra has a method of the same name.
        if owners and printed != "structure_constants()":
            yield printed, getattr(owners[0], name)


def test_every_printed_signature_can_be_called_as_printed():
    checked = 0
    for printed, function in printed_calls():
        call = ast.parse(printed, mode="eval").body
        if isinstance(call, ast.Call):
            keywords = {keyword.arg: None for keyword in call.keywords}
            try:
                inspect.signature(function).bind(*call.args, **keywords)
            except TypeError as error:
                pytest.fail(f"{printed}: {error}")
            checked += 1
    assert checked > 50


def test_every_path_in_the_architecture_exists():
    text = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    paths = re.findall(r"`([\w./]*(?:\.py|/))`", text)
    assert len(paths) > 20
    folders = ("gsim_jax", "preprocess", "tests", "experiments", "notebooks", ".ci")
    files = [path.as_posix() + "/" for folder in folders for path in (ROOT / folder).rglob("*")]
    assert [path for path in paths if not any(f"/{path}" in file for file in files)] == []


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda p: p.name)
def test_a_notebook_runs_and_shows_output(path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    notebook = nbformat.read(path, 4)
    for cell in notebook.cells:
        for library in re.findall(r"^import (\w+)", cell.source, re.MULTILINE):
            importlib.import_module(library)  # in this process, an absent one skips the test
    notebook = nbclient.execute(notebook, cwd=str(ROOT), timeout=600)
    assert any(cell.get("outputs") for cell in notebook.cells)
