"""Named checks for objects, registered names and whole plugins."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

from plugfem.conformance import (
    assemblers,
    elements,
    functionals,
    meshes,
    problems,
    solvers,
    steppers,
)
from plugfem.conformance.base import Property
from plugfem.conformance.known import known_properties
from plugfem.mesh.base import Mesh
from plugfem.messages.errors import InputError, PluginError
from plugfem.messages.text import shown
from plugfem.problems.problem import Problem
from plugfem.registry import catalogue
from plugfem.registry.hooks import Pluggable
from plugfem.results.checks import Check

_PROPERTIES: dict[str, Callable[[Any], Iterable[Property]]] = {
    "element": elements.properties,
    "assembler": lambda each: chain(assemblers.properties(each), known_properties(each)),
    "functional": functionals.properties,
    "stepper": steppers.properties,
    "solver": solvers.properties,
    "mesh": meshes.properties,
    "problem": problems.properties,
}


@dataclass(frozen=True)
class ConformanceCheck:
    """The property `name` of one `subject`. Calling it raises AssertionError if it is broken.

    If `measure` finds nothing to compare, `omission` says why.
    """

    kind: str
    subject: str
    name: str
    measure: Callable[[], list[Check]]
    omission: str = ""

    def __str__(self) -> str:
        return f"{self.kind}:{self.subject}:{self.name}"

    def __call__(self) -> None:
        """Test the property."""
        __tracebackhide__ = True
        if failures := [check for check in self.measure() if not check.passed]:
            raise AssertionError("\n".join(map(self.explain, failures)))

    def explain(self, failure: Check) -> str:
        """Which property broke, by how much, and where."""
        what, _, where = failure.name.partition("\n")
        amount = (
            ""
            if failure.value is None
            else f" is {shown(failure.value)}, expected {failure.expected}"
        )
        return f"The {self.kind} {self.subject} fails {self.name}: {what}{amount}.\n{where}".strip()


def checks(*subjects: object) -> list[ConformanceCheck]:
    """The checks of objects, or of what is registered under a name, plugin or distribution.

    With no argument, those of everything that is installed.
    """
    found = [target for subject in subjects for target in _targets(subject)]
    if not subjects:
        found = [(entry.kind, entry.name, entry.value) for entry in catalogue().entries()]
    unique = {(kind, name, id(value)): value for kind, name, value in found}
    return [
        ConformanceCheck(kind, name, each.name, each.measure, each.omission)
        for (kind, name, _), value in unique.items()
        for each in _properties(kind, value)
    ]


def _properties(kind: str, value: Any) -> list[Property]:
    """A declaration so wrong that its properties cannot be listed is itself a failure."""

    def declaration() -> list[Property]:
        if isinstance(value, Pluggable):
            value.validate()
        return list(_PROPERTIES[kind](value))

    try:
        return declaration()
    except Exception:
        return [Property("declaration", declaration)]  # type: ignore[arg-type]


def _targets(subject: object) -> Iterator[tuple[str, str, Any]]:
    if isinstance(subject, Mesh):
        yield "mesh", type(subject).__name__, lambda: subject
    elif isinstance(subject, Pluggable):
        name = subject.function.__name__ if isinstance(subject, Problem) else type(subject).__name__
        yield subject.kind, name, subject
    elif isinstance(subject, str):
        entries = catalogue().entries()
        matches = [e for e in entries if subject in (e.name, e.plugin.name, e.plugin.provider)]
        broken = [
            f
            for f in catalogue().failures()
            if subject in (f.name, f.plugin.name, f.plugin.provider)
        ]
        if broken:
            raise PluginError("\n".join(map(str, broken)))
        if not matches:
            raise catalogue().missing("name", subject, [entry.name for entry in entries])
        yield from ((entry.kind, entry.name, entry.value) for entry in matches)
    else:
        raise InputError(f"Give a registered name or an instance to check, not {subject!r:.60}.")
