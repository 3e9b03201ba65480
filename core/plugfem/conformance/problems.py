"""What a problem must satisfy."""

import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from plugfem.conformance.base import Property, lacking
from plugfem.messages.feedback import PlugfemWarning
from plugfem.messages.text import shown
from plugfem.problems.example import Example
from plugfem.problems.problem import Problem
from plugfem.results.checks import Check


def properties(problem: Problem) -> Iterator[Property]:
    """Each example must run, give JSON, pass its own checks and meet its reference values."""

    def run(options: Mapping[str, Any]) -> list[Check]:
        with warnings.catch_warnings(action="ignore", category=PlugfemWarning):
            result = problem(**options)
        result.to_json()
        return result.checks + (options.compare(result) if isinstance(options, Example) else [])

    for options in problem.examples:
        yield Property(_name(options), partial(run, options))
    if not any(isinstance(options, Example) for options in problem.examples):
        yield lacking("reference-value", "no example has a reference value (see plugfem.Example)")


def _name(options: Mapping[str, Any]) -> str:
    if isinstance(options, Example):
        return f"against {options.source}"
    name = " ".join(f"{key}={shown(value)}" for key, value in options.items())
    return name if 0 < len(name) <= 60 else name[:57] + "..." if name else "defaults"
