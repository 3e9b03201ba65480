import doctest
import importlib
import re
import shlex
import shutil
from decimal import Decimal
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import make_reference
import plugfem as pf
from make_figures import BLOCK, DOCS, PAGES, REQUEST
from plugfem.cli import command
from plugfem.registry import catalogue, plugin_files
from plugfem.registry.hooks import HOOKS, Specification
from plugfem.testing import checks

README = DOCS.parent / "README.md"
PACKAGE = Path(pf.__file__).parent
SOURCE = sorted(PACKAGE.rglob("*.py"))
VALUE = re.compile(r"^ *(\w+) +(-?\d[\d.e+-]*)(?: ± (\S+))? *$", re.MULTILINE)


def run(cli, line):
    """What a line of a shell block prints. As in a shell, its plugins end with it."""
    program, *words = shlex.split(line, comments=True)
    assert program == "plugfem", "a block of other commands is marked as text"
    try:
        outcome = cli(*words)
    finally:
        if plugin_files:
            plugin_files.clear()
            catalogue.cache_clear()
    assert outcome.status == 0, f"{line}\n{outcome.out}{outcome.err}"
    assert "FAILED" not in outcome.out, f"{line}\n{outcome.out}"
    return outcome.out


def compare(quoted, printed):
    """A value is quoted to its last digit, or within its bar: Netgen's versions mesh unalike."""
    found = {name: (float(value), bar) for name, value, bar in VALUE.findall(printed)}
    for line in quoted.splitlines():
        name, value, bar = VALUE.fullmatch(line).groups()
        room = float(bar) if bar else 0.51 * 10.0 ** Decimal(value).as_tuple().exponent
        assert found[name][0] == pytest.approx(float(value), abs=1.01 * room), printed
        assert bool(found[name][1]) == bool(bar), printed
        if bar:
            assert room / 3 <= float(found[name][1]) <= room * 3, printed


@pytest.mark.filterwarnings("default::plugfem.PlugfemWarning")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(sh|python)", page.read_text("utf-8"))],
    ids=lambda page: page.stem,
)
def test_the_code_of_a_page_runs_and_prints_what_it_quotes(page, cli, tmp_path):
    """A block with a title is a file, and the Python blocks of a page are one script."""
    shutil.copytree(DOCS / "examples", tmp_path, dirs_exist_ok=True)
    names, printed = {"__name__": "__main__"}, ""
    for language, title, code in BLOCK.findall(page.read_text("utf-8")):
        if title:
            (tmp_path / title).write_text(code, "utf-8")
        elif language == "sh":
            printed = "".join(run(cli, line) for line in code.splitlines())
        elif language == "output" and page != README:
            compare(code, printed)
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
    plt.close("all")


def test_the_readme_shows_what_its_first_command_solves(cli, tmp_path):
    text = README.read_text("utf-8")
    solving, testing = re.findall(r"^    (python3 -m venv .+)", text, re.MULTILINE)
    assert testing in (DOCS.parent / ".ci/run").read_text("utf-8").splitlines()
    shutil.copytree(DOCS / "examples", tmp_path / "docs/examples")
    command = solving.rpartition(" && .venv/bin/")[2]
    blocks = {language: code for language, _, code in BLOCK.findall(text)}
    assert (tmp_path / command.split()[2]).read_text("utf-8") == blocks["toml"]
    compare(blocks["output"], run(cli, command))
    assert all((tmp_path / path).is_file() for path in re.findall("`(out/.+?)`", text))
    links = re.findall(r"\]\((docs/[^)#]+)", text)
    assert [link for link in links if not (DOCS.parent / link).exists()] == []


def test_docstring_examples():
    names = [  # only those with examples, as others may need an extra such as PETSc
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
        for path in SOURCE
        if ">>> " in path.read_text("utf-8")
    ]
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


def test_every_command_flag_and_variable_is_documented():
    text = (DOCS / "reference/command-line.md").read_text("utf-8")
    assert set(re.findall(r"^\| `plugfem (\w+)", text, re.MULTILINE)) == set(command.commands)
    flags = {
        flag
        for each in [command, *command.commands.values()]
        for parameter in each.params
        for flag in parameter.opts
        if flag.startswith("--")
    }
    assert flags - set(re.findall(r"--[\w-]+", text)) == set()
    source = "".join(path.read_text("utf-8") for path in SOURCE)
    assert set(re.findall(r"PLUGFEM_\w+", text)) == set(re.findall(r"PLUGFEM_\w+", source))


def test_every_problem_has_its_section():
    text = "".join(
        (DOCS / page).read_text("utf-8") for page in ("exercises.md", "reference/equations.md")
    )
    assert set(re.findall(r"^## (.+)", text, re.MULTILINE)) == set(pf.registered("problem"))


def test_the_references_are_up_to_date():
    for file, page in make_reference.PAGES.items():
        assert (DOCS / "reference" / file).read_text("utf-8") == "\n".join(page()) + "\n", (
            "run docs/make_reference.py"
        )


def test_every_figure_is_shown_and_can_be_remade():
    asked = {
        page.parent / link
        for page in PAGES
        for _, _, link in REQUEST.findall(page.read_text("utf-8"))
    }
    assert {path.resolve() for path in asked} == set((DOCS / "figures").rglob("*.png"))
