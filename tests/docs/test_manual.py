import doctest
import importlib
import os
import pkgutil
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import plugfem as pf
from plugfem.registry.hooks import HOOKS, Specification
from plugfem.testing import checks

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
    if re.search("```(sh|python)", page.read_text("utf-8"))
]


def run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "MPLBACKEND": "Agg"}
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout}{done.stderr}"
    return done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_code_of_a_page_runs(page, tmp_path):
    """Shell blocks run in turn, and then the page's Python blocks as one script."""
    shutil.copytree(DOCS / "examples", tmp_path, dirs_exist_ok=True)
    script = ""
    for language, title, code in BLOCK.findall(page.read_text("utf-8")):
        if title:
            if (DOCS / "examples" / title).exists():
                assert (DOCS / "examples" / title).read_text("utf-8") == code
            (tmp_path / title).write_text(code, "utf-8")
        elif language == "sh":
            run(["bash", "-ec", code], tmp_path)
        elif language == "python":
            script += code
    if script:
        run([sys.executable, "-c", script], tmp_path)


def test_the_library_example(tmp_path):
    """Far from the wall, u is f / c = (1 + x) / 100."""
    centre, norm = map(
        float, run([sys.executable, DOCS / "examples/pentagon.py"], tmp_path).split()
    )
    assert centre == pytest.approx(0.01, rel=2e-3)
    assert 0.01 < norm < 0.017


def test_docstring_examples():
    names = [module.name for module in pkgutil.walk_packages(pf.__path__, "plugfem.")]
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert sum(outcome.failed for outcome in outcomes) == 0


def test_every_hook_and_check_is_documented_and_every_hook_is_used():
    text = (DOCS / "reference/hooks.md").read_text("utf-8")
    hooks = {name for name in vars(Specification) if not name.startswith("_")}
    assert set(re.findall(r"`(plugfem_\w+)`", text)) == hooks == set(HOOKS.values())
    assert all(pf.registered(kind) for kind in HOOKS)
    assert [
        check.name
        for check in checks()
        if check.kind != "problem" and f"`{check.name}`" not in text
    ] == []


def test_every_problem_has_its_page():
    assert {page.stem for page in (DOCS / "problems").iterdir()} == {
        "index",
        *pf.registered("problem"),
    }


def test_the_references_are_up_to_date():
    for file, page in runpy.run_path(DOCS / "make_reference.py")["PAGES"].items():
        assert (DOCS / "reference" / file).read_text("utf-8") == "\n".join(page()) + "\n", (
            "run docs/make_reference.py"
        )
