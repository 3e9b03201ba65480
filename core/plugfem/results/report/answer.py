"""The answer: the user's outputs first, each with its error bar and its warnings."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from plugfem.drawing.labels import BAR, ONE_OF
from plugfem.messages.text import shown
from plugfem.results.bars import barred_columns, with_bar
from plugfem.results.record import Record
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
    unbroken,
)
from plugfem.results.report.meanings import meaning_of, outputs_of
from plugfem.results.report.settings import is_case, is_sweep, without_folders

STUDIES = ("convergence", "accuracy", "adaptive", "uniform", "iterations")

_BARS = (
    "The number after ± is the error bar: an estimate of how far the value is from that of the "
    "exact solution. Units are those of the data."
)
_ONE_LINE = 18  # characters of a value that fit on a phone
_MOST_ENTRIES = 16
_FEW_VALUES = 12


def is_of_solver(name: str) -> bool:
    """Whether a value tells what the solvers did."""
    return name == "newton_iterations" or bool(re.fullmatch("solver(_.+)?", name))


def is_of_study(result: Record, name: str) -> bool:
    """Whether a value of a case is evidence, and not what was asked for."""
    is_known = re.fullmatch(r"dofs|steps|estimate|(l2_error|h1_error|rate_l2|rate_h1)(_.+)?", name)
    return bool(is_known) and is_case(result) and name not in outputs_of(result)


def answer(result: Record) -> Html:
    """The content of the section."""
    if is_sweep(result):
        return _of_sweep(result)
    asked = [name for name in outputs_of(result) if name in result.values]
    spectra = [
        name
        for name in ONE_OF
        if result.parameters.get("eigen") and isinstance(result.values.get(name), list)
    ]
    others = [
        name
        for name in result.values
        if not (name in (*asked, *spectra) or is_of_solver(name) or is_of_study(result, name))
    ]
    others.sort(key=lambda name: name == "dofs")
    probes = data_table(result, "probes", "Probes") if "probes" in result.tables else None
    first, further = (asked, others) if asked or (probes and is_case(result)) else (others, [])
    beside = {text: _concerned(text, [*first, *further]) for text in result.warnings}
    more = _values(result, further, beside, "values")
    is_warned = any(names[0] in further for names in beside.values() if names)
    is_hidden = asked and len(further) > _FEW_VALUES and not is_warned
    return joined(
        _failures(result),
        _spectrum(result, spectra),
        _values(result, first, beside, "values.asked" if asked else "values"),
        probes,
        [_warning(result, text) for text, names in beside.items() if not names],
        tag("p.note", _note(result)),
        (folded if is_hidden else headed)("Further values", more),
        [
            data_table(result, name, capitalised(name), folds_above=32)
            for name in result.tables
            if name not in ("probes", *STUDIES) and not is_record(result, name)
        ],
    )


def _failures(result: Record) -> Html:
    names = ", ".join(f"the check “{each.name}”" for each in result.checks if not each.passed)
    return tag("p.failed", names and [tag("strong", "Failed: "), f"{names}."])


def _of_sweep(result: Record) -> Html:
    """The outputs at each point; without any, all values but those of the solvers."""
    outputs, varied = outputs_of(result), result.parameters["vary"]
    columns = list(barred_columns(result, "sweep"))
    names = columns[len(varied) :]
    first = [name for name in names if name in outputs or name in ONE_OF or "probe_" in name]
    first = first if outputs else [n for n in names if not is_of_solver(n) and n != "failure"]
    further = [name for name in names if name not in first]
    more = data_table(result, "sweep", "Further values", folds_above=0, without=first)
    counts = [(named(n, meaning_of(result, n)), value_of(result, n)) for n in result.values]
    return joined(
        _failures(result),
        data_table(result, "sweep", "At each point", folds_above=240, without=further),
        table(("output", "meaning"), [(named(n), meaning_of(result, n)) for n in outputs]),
        [_warning(result, text) for text in result.warnings],
        tag("p.note", _BARS * any(name.endswith(BAR) for name in result.tables["sweep"])),
        more if further else None,
        table((), counts, "values"),
    )


def is_record(result: Record, name: str) -> bool:
    """Whether a table is too long to be part of the answer."""
    length = len(next(iter(result.tables[name].values()), ()))
    return name == "history" or (length > _MOST_ENTRIES and name not in ("sweep", "probes"))


def _note(result: Record) -> str:
    has_bars = any(bar is not None for bar in result.error_bars.values())
    when = "" if result.about.time is None else f"Values are those at t = {result.about.time:g}. "
    return when + _BARS * has_bars


def _concerned(warning: str, names: Sequence[str]) -> list[str]:
    """The values that a warning is about. A name may be a plain word, so it must stand as one."""
    listed = re.match(r"No error bar for (.*?): |The error bar is above .*? for (.*)", warning)
    items = f", {listed[1] or listed[2]}," if listed else ""

    def is_named(name: str) -> bool:
        word = re.escape(name)
        return bool(
            re.search(rf", {word}(,| \()", items)
            or re.search(rf"output '{word}'|^{word} (is|may)\b", warning)
            or ("_" in name and re.search(rf"(?<!\w){word}(?!\w)", warning))
        )

    return list(filter(is_named, names))


def _warning(result: Record, text: str) -> Html:
    return tag("p.warning", tag("strong", "Warning. "), without_folders(result, text))


def _values(result: Record, names: Iterable[str], beside: dict[str, list[str]], style: str) -> Html:
    """A warning follows the first value that it is about, and the others point to it."""
    rows = []
    for name in names:
        own = [text for text, about in beside.items() if about[:1] == [name]]
        firsts = dict.fromkeys(about[0] for about in beside.values() if name in about[1:])
        pointers = [tag("small.flag", f"see the warning at {each}") for each in firsts]
        label = tag("th", named(name, meaning_of(result, name)))
        cell = tag("td", value_of(result, name), pointers)
        notes = joined([_warning(result, text) for text in own])
        under = Html(f'<tr><td colspan="2">{notes}</td></tr>') if own else None
        rows.append(tag("tbody", tag("tr", label, cell), under))
    return tag(f"table.{style}", rows)


def value_of(result: Record, name: str) -> Html:
    """A value with its bar; a vector gets a line for each entry."""
    value, bar = result.values[name], result.error_bars.get(name)
    is_lacking = name in result.error_bars and bar is None
    model = result.about.model
    entries, lines = list(_entries(value, bar)), []
    is_spatial = model is not None and isinstance(value, list) and len(value) == model.dimension
    for index, entry, its_bar in entries[:_MOST_ENTRIES]:
        label = "xyz"[index[0]] if is_spatial and len(index) == 1 else str(list(index))
        text = shown(entry, 4) if is_lacking else with_bar(entry, its_bar, 6)
        whole = unbroken(text) if len(text) > _ONE_LINE else text
        lines.append(tag("span.line", tag("span.note", f"{label} " * bool(index)), whole))
    if len(entries) > _MOST_ENTRIES:
        lines.append(tag("small", f"{len(entries) - _MOST_ENTRIES} more are in result.json"))
    return joined(lines, tag("small", "no error bar" if is_lacking else _share(entries)))


def _entries(value: Any, bar: Any, index: tuple[int, ...] = ()) -> Iterator[tuple[Any, Any, Any]]:
    if not (isinstance(value, list) and value):
        yield index, value, bar
        return
    bars = bar if isinstance(bar, list) and len(bar) == len(value) else [bar] * len(value)
    for k, pair in enumerate(zip(value, bars, strict=True)):
        yield from _entries(*pair, (*index, k))


def _share(entries: Sequence[tuple[Any, Any, Any]]) -> str:
    """The bar in proportion to the value."""
    numbers = [each[1:] for each in entries]
    if not all(isinstance(number, int | float | complex) for pair in numbers for number in pair):
        return ""
    size, bar = np.hypot.reduce(np.abs(np.array(numbers)), initial=0)
    if bar >= size:
        return "smaller than its bar: no digit is certain" if size else ""
    percent = float(f"{100 * bar / size:.2g}")
    share = f"± {percent:g} %" if percent >= 1e-4 else "within 0.0001 %"
    return share + " of the magnitude" * (len(entries) > 1)


def _spectrum(result: Record, names: Sequence[str]) -> Html:
    columns = [list(_entries(result.values[name], result.error_bars.get(name))) for name in names]
    rows = [
        (k, *(tag("span", with_bar(value, bar)) for _, value, bar in row))
        for k, row in enumerate(zip(*columns, strict=False), 1)
    ]
    model = result.about.model
    header = [named(ONE_OF[n], model.wording.meanings.get(n, "") if model else "") for n in names]
    return table(["mode", *header], rows, "data.modes")
