"""Why to believe it: the discretisation, its convergence, and each check in a sentence."""

import re
from collections.abc import Iterable
from typing import Any

from plugfem.messages.text import shown
from plugfem.results.bars import barred_columns, narrowed, with_bar
from plugfem.results.checks import TOLERANCE_REACHED, Check, details_of
from plugfem.results.record import Record
from plugfem.results.report.answer import STUDIES, is_of_study, value_of
from plugfem.results.report.markup import (
    Html,
    Image,
    capitalised,
    counted,
    data_table,
    figure,
    headed,
    joined,
    named,
    table,
    tag,
    unbroken,
)
from plugfem.results.report.meanings import meaning_of
from plugfem.results.report.settings import is_case, is_sweep, written

FIGURES = {
    "convergence": "How the error falls as the mesh is refined",
    "accuracy": "The values and their error bars on the way to the tolerance",
    "estimate": "How the estimate of the error falls as the mesh adapts",
    "iterations": "How the iteration converges",
    "mesh": "The last mesh",
}
_TABLES = {
    "convergence": "Each level of refinement",
    "accuracy": "Each step towards the tolerance",
    "adaptive": "Each adapted mesh",
    "uniform": "Each uniform mesh",
    "iterations": "Each iteration",
}


def evidence(result: Record, images: Iterable[Image]) -> Html:
    """The content of the section."""
    errors = [
        (named(name, meaning_of(result, name)), value_of(result, name))
        for name in result.values
        if is_of_study(result, name) and name not in ("dofs", "steps")
    ]
    idle = "accuracy" if _has_one_step(result) else None
    images = [each for each in images if each.name != idle]
    tables = [name for name in STUDIES if name in result.tables and name != idle]
    return joined(
        headed(
            "Convergence",
            tag("p", _discretisation(result)),
            tag("p", _bars(result)),
            table((), errors, "values"),
            tag("div.figures", [figure(each, FIGURES[each.name]) for each in images]),
        ),
        [data_table(result, name, _TABLES[name]) for name in tables],
        _comparisons(result),
        headed("Checks", tag("ul.checks", [_check(each) for each in result.checks])),
    )


def _has_one_step(result: Record) -> bool:
    """Whether the way to a tolerance would only repeat the answer."""
    return is_case(result) and len(result.tables.get("accuracy", {}).get("dofs", ())) == 1


def _discretisation(result: Record) -> str:
    model, dofs, steps = result.about.model, result.values.get("dofs"), result.values.get("steps")
    if not (is_case(result) and isinstance(dofs, int)):
        return ""
    text = f"The solution has {counted(dofs, 'unknown')}"
    if model:
        is_alone = len(model.elements) == 1
        elements = [each + f" for {name}" * (not is_alone) for name, each in model.elements.items()]
        listed = " and ".join(filter(None, [", ".join(elements[:-1]), elements[-1]]))
        listed = re.sub(r"Lagrange\((\d+)\)", r"P\1", listed)  # as a case file calls it
        text += f", on {counted(model.cells, 'cell')} with the element {listed}"
    if isinstance(steps, int):
        text += f", and took {counted(steps, 'time step')}"
    if isinstance(tolerance := result.parameters.get("tolerance"), float):
        text += (
            f". The relative tolerance is {written(tolerance)}, and the first mesh is also the last"
            if _has_one_step(result)
            else f". It was refined towards a relative tolerance of {written(tolerance)}"
        )
    return text + "."


def _bars(result: Record) -> str:
    if not is_case(result) or is_sweep(result):
        return ""
    if not result.error_bars:
        return "No error bars were computed, so nothing here says how accurate the values are."
    time = ", and with other time steps" if result.parameters.get("time") else ""
    return (
        "The error bars come from solving again at a higher degree or on other meshes"
        f"{time}, and comparing. They are estimates, not bounds. They cover the error of the "
        "method, and not that of the data or of the equation as a model of the real thing."
    )


def _comparisons(result: Record) -> Html:
    """The solves behind the bars. Their values show one digit more than a bar leaves certain."""
    if not result.about.compared:
        return Html("")
    columns = barred_columns(Record(tables={"all": result.about.compared}), "all")
    count = len(columns["dofs"])
    texts: dict[str, list[Any]] = {"solve": ["reported", *range(1, count)]}
    for name, whole in columns.items():
        if name in ("cells", "degree") and len(set(whole)) == 1:
            continue
        for part, cells in narrowed(name, whole, 0).items():
            bar = cells[0][1]
            rest = [with_bar(v, bar and bar / 10, 6).partition(" ± ")[0] for v, _ in cells[1:]]
            texts[f"output {part}" if part in texts else part] = [with_bar(*cells[0], 6), *rest]
    title = "The solves that were compared"
    return data_table(Record(tables={"all": texts}), "all", title, folds_above=24)


def _check(check: Check) -> Html:
    verdict = "passed" if check.passed else "failed"
    head = [tag("span.verdict", verdict), " ", tag("strong", f"{capitalised(check.name)}. ")]
    finding, numbers = _finding(check)
    meaning = tag("p", unbroken(details_of(check).meaning))
    return tag(f"li.{verdict}", head, unbroken(finding), meaning, tag("small", unbroken(numbers)))


def _against_limit(check: Check) -> str:
    """How a value in a range lies to the nearer end, unless that is 0."""
    if not (limit := details_of(check).target) or not isinstance(check.value, int | float):
        return ""
    gap = abs(check.value / limit - 1)
    if not check.passed:
        return f" The relative defect is {gap:.2g}: it misses the limit by that share."
    if gap < 0.5:
        return f" It keeps the limit with a relative margin of {gap:.2g}."
    return f" That is {check.value / limit:.2g} times the limit."


def _finding(check: Check) -> tuple[str, str]:
    """A sentence with the defect, and the numbers that it was found from."""
    details = details_of(check)
    defect, allowed, scale = details.defect, details.allowed, details.scale
    if check.value is None:
        return f"There is no value to compare. Expected: {check.expected}.", ""
    if check.expected.startswith("holds at all"):
        return f"It holds at {check.value} of {check.expected.removeprefix('holds at all ')}.", ""
    if check.name == TOLERANCE_REACHED and isinstance(check.value, float):
        return f"The worst error bar is {check.value:.3g} times what is allowed.", ""
    if defect is None or allowed is None or scale is None:
        digits = 8 if "±" in check.expected else 4
        found = f"Found: {shown(check.value, digits)}. Expected: {check.expected}."
        return found + _against_limit(check), ""
    has_sides = details.target is not None  # or else the value is itself the defect
    numbers = f"The two sides are {shown(check.value)} and {shown(details.target)}." * has_sides
    if details.share is None:
        return (
            f"The defect is {defect:.2g}, and {allowed:.2g} is allowed. It is absolute, as there "
            "is nothing larger than that to relate it to.",
            numbers,
        )
    return (
        f"The relative defect is {details.share:.2g}, and {allowed / scale:.2g} is allowed.",
        numbers and f"{numbers} The defect is their difference as a share of {scale:.4g}.",
    )
