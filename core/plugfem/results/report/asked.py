"""What was asked: the equation, the geometry, the materials and the conditions."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from plugfem.results.about import Stated, Wording
from plugfem.results.record import Record
from plugfem.results.report.markup import (
    Html,
    Image,
    capitalised,
    figure,
    folded,
    headed,
    joined,
    named,
    table,
    tag,
)
from plugfem.results.report.settings import (
    METHOD,
    formula,
    is_case,
    is_sweep,
    lines,
    option_table,
    settings,
    written,
)

_TOLD_ELSEWHERE = ("title", "outputs", "probes", "error_bars", "axisymmetric", *METHOD)
_HEADINGS = {
    "equation": "Coefficients and sources",
    "time": "Time and initial values",
    "eigen": "Eigenvalues sought",
    "vary": "Varied",
    "exact": "Exact solution",
}
_FORMS = {
    "form": "The integral of this form, with those on the boundaries, is zero for all test "
    "functions:",
    "energy": "The first variation of this energy's integral is part of the form:",
    "weight": "An eigenvalue λ multiplies this form on the right side:",
}
_OF_SYSTEMS = "Where a field is given no value, it has the natural condition of the form."
_FEW_SHAPES = 6


def asked(result: Record, images: Sequence[Image]) -> Html:
    """The content of the section."""
    options, model = settings(result), result.about.model
    point = result.about.point and f", at {result.about.point}"
    picture = [figure(each, f"Regions and boundaries by name{point}") for each in images]
    if is_sweep(result):
        _state_varied(options)
    if not is_case(result):
        return joined(
            _description(result.description),
            headed("Geometry", picture),
            headed("Varied", option_table(result, ("vary",), _taken(options, "vary"))),
            headed("Options", option_table(result, (), options)),
        )
    parts = [
        tag(
            "p", _kind_of_run(result, options), point and f" It is stated here as it is{point[1:]}."
        ),
        _equation(result, options),
        headed("Geometry", picture, _geometry(options)),
    ]
    conditions = _conditions(_taken(options, "boundary"), model)
    options = {name: value for name, value in options.items() if name not in _TOLD_ELSEWHERE}
    plain = {name: value for name, value in options.items() if not isinstance(value, dict)}
    parts.append(headed("Data", option_table(result, (), plain)))
    late = [name for name in ("time", "eigen", "exact", "vary") if name in options]
    for name in dict.fromkeys(["constants", *(n for n in options if n not in late), "", *late]):
        if not name:
            parts.append(conditions)
        elif isinstance(options.get(name), dict):
            heading = _HEADINGS.get(name, capitalised(name.replace("_", " ")))
            parts.append(headed(heading, option_table(result, (name,), options[name])))
    return joined(parts)


def _state_varied(options: dict[str, Any]) -> None:
    """A range is put in words, and what is varied loses the value that the case file gave it."""
    varied, constants = options.get("vary", {}), options.get("constants", {})
    for name, given in varied.items():
        (constants if name in constants else options).pop(name, None)
        if isinstance(given, str):
            varied[name] = re.sub(r"^([^:,]+):([^:,]+):(\d+)$", r"\3 values from \1 to \2", given)


def _taken(options: dict[str, Any], name: str) -> dict[str, Any]:
    """The table of this name, which leaves the options."""
    return options.pop(name) if isinstance(options.get(name), dict) else {}


def _description(text: str) -> Html:
    """A docstring, whose first paragraph states the problem. Indented lines stay lines."""
    paragraphs = [re.sub(r"\n(?!\s)", " ", each) for each in text.split("\n\n")]
    return joined(tag("p.equation", paragraphs[0]), [tag("p.text", p) for p in paragraphs[1:]])


def _kind_of_run(result: Record, options: Mapping[str, Any]) -> str:
    model = result.about.model
    if model is None:
        return "The body is axisymmetric." * bool(options.get("axisymmetric"))
    kind = "An eigenvalue problem" if result.parameters.get("eigen") else "A steady problem"
    kind = "A problem in time" if result.parameters.get("time") else kind
    span = "" if result.about.time is None else f", from t = 0 to {written(result.about.time)}"
    if options.get("axisymmetric"):
        return (
            f"{kind} on an axisymmetric body{span}. Here x is the radius and y the axis; "
            "integrals, fluxes and forces are those of the full body."
        )
    per = {1: "cross-section", 2: "thickness"}.get(model.dimension)
    is_summed = per and not result.parameters.get("eigen")
    remark = f" Integrals, fluxes and forces are per unit {per}." if is_summed else ""
    return f"{kind} in {model.dimension}D{span}.{remark}"


def _equation(result: Record, options: dict[str, Any]) -> Html:
    """The model's own statement, or else its weak form. What this shows leaves the options."""
    model = result.about.model
    if model is None:
        return headed("Equation", _description(result.description))
    note = tag("p.text", model.wording.note)
    if model.wording.equation:
        return headed("Equation", tag("p.equation", model.wording.equation), note)
    parts = [] if "equation" in options else [_description(result.description)]
    for name, form in model.forms.items():
        text = _FORMS[name]
        if name == "energy" and "form" not in model.forms:
            text = "The integral of this energy, with those on the boundaries, is stationary:"
        by_region = {f"in {k}": each for k, each in form.items()} if isinstance(form, dict) else {}
        shown = table((), [(where, formula(each)) for where, each in by_region.items()])
        parts += [tag("p", text), shown or tag("p.equation", formula(form))]
        if isinstance(options.get("equation"), dict) and name in options["equation"]:
            del options["equation"][name]
    stated, definitions = _taken(options, "fields"), _taken(options, "definitions")
    fields = [
        (named(name), formula(test), lines({k: v for k, v in own.items() if k != "test"}))
        for name, test in model.tests.items()
        for own in [stated[name] if isinstance(stated.get(name), dict) else {}]
    ]
    width = 2 + any(row[2] for row in fields)
    header = ("field", "test function", "keys")[:width]
    # An option that is only handed on to the form has its own line further down.
    tables = [options, *(each for each in options.values() if isinstance(each, dict))]
    given = {(name, written(value)) for each in tables for name, value in each.items()}
    definitions |= {k: v for k, v in model.definitions.items() if (k, written(v)) not in given}
    return joined(
        headed("Equation", parts, note, table(header, [row[:width] for row in fields])),
        headed("Definitions", option_table(result, ("definitions",), definitions)),
    )


def _geometry(options: dict[str, Any]) -> Html:
    """The mesh or the shapes, and the curves, all of which leave the options."""
    shapes, curves = _taken(options, "shapes"), _taken(options, "curves")
    source = {name: options.pop(name) for name in ("mesh", "mesh_scale") if name in options}
    listed = table(("shape", "laid down in this order"), _rows(shapes))
    return joined(
        table((), [(named(name), formula(value)) for name, value in source.items()]),
        folded(f"The {len(shapes)} shapes", listed) if len(shapes) > _FEW_SHAPES else listed,
        table(("boundary", "curve"), _rows(curves)),
    )


def _rows(entries: Mapping[str, Any]) -> list[tuple[Html, Html]]:
    return [
        (named(name), lines(each) if isinstance(each, dict) else formula(each))
        for name, each in entries.items()
    ]


def _conditions(listed: Mapping[str, Any], model: Stated | None) -> Html:
    """The user's keys by boundary; where there are none, the model's own conditions."""
    wording = model.wording if model else Wording()
    own = model.conditions if model and not wording.equation else {}
    conditions = {name: listed.get(name) or own.get(name, {}) for name in {**listed, **own}}
    partners = {
        each["periodic"]: name
        for name, each in conditions.items()
        if isinstance(each, dict) and "periodic" in each
    }
    natural = wording.elsewhere or ("the natural condition of the form" if model else "")
    rows: list[tuple[Html, Html]] = []
    for name in dict.fromkeys([*(n for n in conditions if n != "*"), *partners, "*"]):
        keys = conditions.get(name, {})
        text = lines(keys) if isinstance(keys, dict) else formula(keys)
        if name in partners:
            text = joined(text, f"periodic with {partners[name]}")
        elif isinstance(keys, dict) and set(keys) <= {"where"}:
            text = joined(text, natural)
        if name != "*" or (text and not (model and model.is_all_listed)):
            rest = "all others" if rows else "the whole boundary"
            rows.append((named(rest if name == "*" else name), text))
    return headed(
        "Boundary conditions",
        table(("boundary", "condition"), rows),
        tag("p.note", wording.boundaries),
        tag("p.note", _OF_SYSTEMS if own and model and len(model.tests) > 1 else ""),
    )
