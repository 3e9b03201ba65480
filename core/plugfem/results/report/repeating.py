"""How to repeat it: the command and the case file, and then what few readers need."""

import shlex
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

from plugfem.results.record import Record
from plugfem.results.report.answer import STUDIES, is_of_solver, is_record, value_of
from plugfem.results.report.markup import (
    Html,
    capitalised,
    data_table,
    folded,
    headed,
    joined,
    named,
    table,
    tag,
    verbatim,
)
from plugfem.results.report.meanings import meaning_of
from plugfem.results.report.settings import (
    METHOD,
    is_case,
    is_sweep,
    option_table,
    settings,
    without_folders,
)


def repeating(result: Record) -> Html:
    """The content of the section."""
    about = result.about
    method = {name: v for name, v in settings(result).items() if name in METHOD and is_case(result)}
    solver = [
        (named(name, meaning_of(result, name)), value_of(result, name))
        for name in filter(is_of_solver, result.values)
    ]
    return joined(
        _instructions(result),
        headed(about.case_name, verbatim(about.case_text.strip("\n"))),
        [
            data_table(result, name, capitalised(name), folds_above=0)
            for name in result.tables
            if name not in STUDIES and is_record(result, name)
        ],
        folded("Solver details", option_table(result, (), method), table((), solver, "values")),
    )


def _instructions(result: Record) -> Html:
    about = result.about
    if about.changes is None:
        if result.about.model:
            return tag("p", "This model was stated and solved in Python: run that program again.")
        text = "The command is not recorded. The options above are those of the run."
        return tag("p", text if result.parameters else "")
    files = ", ".join(dict.fromkeys(PureWindowsPath(path).name for path in about.files))
    start = f"Save the text below as {about.case_name}, and run" if about.case_name else "Run"
    command = _command(result, about.case_name or result.problem, about.changes)
    return joined(
        tag("p", f"{start} this with plugfem {result.version}:"),
        verbatim(without_folders(result, command)),
        tag("p", files and f"It also needs {files}, which this report does not hold."),
    )


def _command(result: Record, target: str, changes: Mapping[str, Any]) -> str:
    """A command line, or a call in Python if an option cannot be a flag."""
    varied = result.parameters["vary"] if is_sweep(result) else {}
    verb = "sweep" if varied else "run"
    if not all(isinstance(v, str | int | float) for v in [*changes.values(), *varied.values()]):
        options = {**({"vary": varied} if varied else {}), **changes}
        arguments = [repr(target), *(f"{name}={value!r}" for name, value in options.items())]
        return f"import plugfem as pf\n\nresult = pf.{verb}({', '.join(arguments)})"
    words = ["plugfem", verb, f"./{target}" if target.startswith("-") else target]
    if ranks := result.values.get("solver_ranks"):
        words = ["mpiexec", "-n", str(ranks), *words]
    for name, value in varied.items():
        words += ["--vary", f"{name}={value}"]
    for name, value in changes.items():
        flag = name.replace("_", "-")
        is_switch = isinstance(value, bool)
        words += [f"--{'no-' * (not value)}{flag}"] if is_switch else [f"--{flag}", str(value)]
    return shlex.join([*words, "--out", "results"])
