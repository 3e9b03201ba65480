"""What a value, a field or a figure is, in a few words."""

import re
from collections.abc import Mapping
from typing import Any

from plugfem.drawing.labels import in_words
from plugfem.messages.text import shown
from plugfem.results.record import Record
from plugfem.results.report.settings import is_case, is_sweep, written

_KINDS = {
    "value": "{}",
    "integral": "integral of {}",
    "mean": "mean of {}",
    "norm": "L² norm of {}",
    "max": "greatest value of {}",
    "min": "least value of {}",
}
_COMMON = {
    "dofs": "unknowns, those with a given value included",
    "solver_ranks": "processes that shared the solve",
    "steps": "time steps",
    "newton_iterations": "steps of Newton's method",
    "solver": "method of the last linear solve",
    "solver_iterations": "its iterations",
    "solver_residual": "what it left of the equations, ‖b − Ax‖/‖b‖",
    "estimate": "estimate of the error in the energy norm, from the residual",
    "l2_error": "L² norm of the difference from the exact solution",
    "h1_error": "L² norm of that difference's gradient",
    r"l2_error_(.+)": r"L² norm of the difference from the exact \1",
    r"h1_error_(.+)": r"L² norm of the gradient of the difference from the exact \1",
    "rate_l2": "the L² error falls as this power of the mesh width",
    "rate_h1": "the H¹ error falls as this power of the mesh width",
}
_OF_CASES = {
    r"rate_l2_(.+)": r"the L² error of \1 falls as this power of the mesh width",
    r"rate_h1_(.+)": r"the H¹ error of \1 falls as this power of the mesh width",
}
_OF_SWEEPS = {
    "points": "combinations of the varied options",
    "reused": "points taken from an earlier run",
    "failed": "points without a result",
}


def outputs_of(result: Record) -> dict[str, Mapping[str, Any]]:
    """The user's outputs, each with its keys."""
    outputs = result.parameters.get("outputs") if is_case(result) else None
    entries = outputs.items() if isinstance(outputs, dict) else ()
    return {name: keys for name, keys in entries if isinstance(keys, dict)}


def meaning_of(result: Record, name: str) -> str:
    """The words for a value; none if it is not known."""
    model = result.about.model
    if keys := outputs_of(result).get(name):
        return _output(result, keys)
    if model and name in model.wording.meanings:
        return model.wording.meanings[name]
    if model and name in model.values:
        return _output(result, model.values[name])
    known = _COMMON | (_OF_CASES if is_case(result) else {})
    for pattern, words in (known | (_OF_SWEEPS if is_sweep(result) else {})).items():
        if match := re.fullmatch(pattern, name):
            return match.expand(words)
    return "" if is_case(result) or in_words(name) == name else in_words(name)


def _output(result: Record, keys: Mapping[str, Any]) -> str:
    def boundary(key: str) -> str:
        return "all other boundaries" if keys[key] == "*" else f"the boundary {keys[key]}"

    model = result.about.model
    of = f" of {keys['field']}" if keys.get("field") else ""
    if keys.get("flux") is not None:
        return f"flux{of} through {boundary('flux')}, positive inwards"
    if keys.get("force") is not None:
        way = "at" if not model else "on the body at" if model.force_factor > 0 else "on"
        return f"force{of} {way} {boundary('force')}"
    kind = next((kind for kind in _KINDS if keys.get(kind) is not None), None)
    if kind is None:
        return ""
    words = _KINDS[kind].format(written(keys[kind]))
    if isinstance(keys.get("at"), list):
        words += f" at ({', '.join(shown(each, 6) for each in keys['at'])})"
    if keys.get("region") is not None:
        return f"{words} in the region {keys['region']}"
    if keys.get("boundary") is not None:
        return f"{words} on {boundary('boundary')}"
    if keys.get("nodal"):
        return f"{words} at the nodes, or of its modulus" if _is_complex(result) else words
    return words if kind == "value" else f"{words} over the domain"


def _is_complex(result: Record) -> bool:
    return any(isinstance(value, complex) for value in result.values.values())
