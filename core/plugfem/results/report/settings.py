"""The options of a run as people read them: nothing that is unset, and no folder's name."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from plugfem.messages.text import shown
from plugfem.results.about import Key
from plugfem.results.record import Record
from plugfem.results.report.markup import Html, joined, named, table, tag

# The keys of a case file that choose the method, and not the problem.
METHOD = ("element", "refine", "mesh_size", "adapt", "tolerance", "max_dofs", "guess", "solver")

_OF_CASES = {"boundary", "constants", "probes", "exact", "mesh"}
_NEUTRAL = (("factor", 1), ("mesh_scale", 1), ("absolute", 0), ("error_bars", True))
_LONGEST_LIST = 24


def is_case(result: Record) -> bool:
    """Whether the options are those of a case file."""
    return bool(result.about.model or result.about.case_name) or set(result.parameters) >= _OF_CASES


def is_sweep(result: Record) -> bool:
    """Whether the result is a sweep's, and does not only have a table of that name."""
    return "sweep" in result.tables and isinstance(result.parameters.get("vary"), dict)


def settings(result: Record) -> dict[str, Any]:
    """The options that are set, and the defaults that say something."""
    defaults, is_terse = result.about.defaults, is_case(result)

    def is_idle(key: Key, value: Any) -> bool:
        if value is None or value in ("", [], {}):
            return True
        if not result.about.helps:  # it is not known who set it
            return is_terse and (value is False or (key[-1], value) in _NEUTRAL)
        if key not in defaults or not is_terse:
            return False
        is_neutral = value in (0, "0") or (key[-1], value) in _NEUTRAL
        return is_neutral or (len(key) == 1 and key[0] in METHOD)

    def pruned(key: Key, value: Any) -> Any:
        if isinstance(value, list):
            return [pruned(key, each) for each in value]
        if not isinstance(value, dict):
            return without_folders(result, value) if isinstance(value, str) else value
        entries = {name: pruned((*key, name), each) for name, each in value.items()}
        if key == ("boundary",):  # one that is only listed still has a meaning
            return entries
        return {name: each for name, each in entries.items() if not is_idle((*key, name), each)}

    found: dict[str, Any] = pruned((), result.parameters)
    return found


def without_folders(result: Record, text: str) -> str:
    """The text with the run's input files called by their names alone."""
    for path in sorted({*result.about.files, *_paths(result.parameters)}, key=len, reverse=True):
        text = text.replace(path, PureWindowsPath(path).name)
    return text


def _paths(options: Mapping[str, Any]) -> Iterator[str]:
    """Those known by their key or their look, also among the values that a sweep varies."""
    vary = options.get("vary")
    for name, value in [*options.items(), *(vary.items() if isinstance(vary, dict) else ())]:
        for each in value if isinstance(value, list) else [value]:
            for text in map(str.strip, each.split(",")) if isinstance(each, str) else ():
                is_file = name in ("mesh", "mesh_file") or re.match(r"/\w|[A-Za-z]:[\\/]", text)
                if is_file and name != "title" and re.search(r"[\\/].*\.\w+$", text):
                    yield text


def written(value: Any) -> str:
    """A value as one would type it.

    >>> written(["210000000000.0", 0.5, {"at": [1.0, "2*x"]}])
    '[2.1e+11, 0.5, {at = [1, 2*x]}]'
    """
    if isinstance(value, list):
        more = [f"… {len(value) - _LONGEST_LIST} more"] * (len(value) > _LONGEST_LIST)
        return f"[{', '.join([*map(written, value[:_LONGEST_LIST]), *more])}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {written(each)}" for key, each in value.items()) + "}"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and re.fullmatch(r"-?\d+\.\d+", value):
        value = float(value)
    if isinstance(value, float) and 1e6 <= abs(value) < math.inf and value % 1000 == 0:
        return np.format_float_scientific(value, trim="-")
    return re.sub(r"<function (\S+) at 0x\w+>", r"a Python function (\1)", shown(value, 12))


def formula(value: Any) -> Html:
    """A value in the type of formulas."""
    return tag("code", written(value))


def lines(entries: Mapping[str, Any]) -> Html:
    """A line "key = value" for each entry; a table by region or by field gets one for each."""
    texts = []
    for key, value in entries.items():
        parts = value.items() if isinstance(value, dict) else [("", value)]
        texts += [f"{key}{f' ({part})' * bool(part)} = {written(each)}" for part, each in parts]
    return joined([tag("code.line", text) for text in texts])


def option_table(result: Record, key: Key, entries: Mapping[str, Any]) -> Html:
    """The options at a key, each with its help. Those given by region share a table of regions."""
    helps, defaults = result.about.helps, result.about.defaults
    regional = {
        name: value
        for name, value in entries.items()
        if key and isinstance(value, dict) and not any((*key, name, k) in helps for k in value)
    }
    if len(regional) > 4:
        regional = {}

    def cell(name: str, value: Any) -> Html:
        if isinstance(value, dict):
            return lines(value)
        if isinstance(value, list) and all(isinstance(each, dict) for each in value):
            return joined([tag("code.line", written(each)[1:-1]) for each in value])
        is_default = (*key, name) in defaults and is_case(result)
        return joined(formula(value), tag("span.note", " (the default)" * is_default))

    def label(name: str) -> Html:
        meanings = result.about.model.wording.meanings if result.about.model else {}
        return named(name, meanings.get(".".join((*key, name)), helps.get((*key, name), "")))

    regions = dict.fromkeys(region for value in regional.values() for region in value)
    by_region = [
        [
            named("all others" if region == "*" else region),
            *(formula(each.get(region, each.get("*"))) for each in regional.values()),
        ]
        for region in regions
    ]
    rows = [(label(name), cell(name, v)) for name, v in entries.items() if name not in regional]
    first = "field" if key in (("time",), ("guess",)) else "region"
    return joined(table((), rows), table([first, *map(label, regional)], by_region))
