"""Problems, and running them by name or from a case file."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from pathlib import Path
from typing import Any, get_type_hints

from plugfem.formula.syntax import check_name
from plugfem.io.case import is_case_file, read_case
from plugfem.io.meshes import is_mesh_file
from plugfem.io.tables import plain
from plugfem.messages.errors import InputError
from plugfem.messages.feedback import collecting_warnings
from plugfem.problems.conversion import (
    as_table,
    check_depth,
    check_supported,
    from_table,
    is_table_like,
    marker,
)
from plugfem.problems.parameters import (
    Option,
    Parameters,
    given,
    normalised_keys,
    options_of,
    unpacked,
)
from plugfem.registry import lookup
from plugfem.registry.hooks import Pluggable
from plugfem.results.about import About, Key
from plugfem.results.result import Result

RESERVED = ("help", "json", "out", "plugin", "problem", "scheduler", "vary", "workers")


class Problem(Pluggable):
    """A function from a `Parameters` instance to a `Result`; its docstring states the equation.

    `sheet` is the number of the exercise that it comes from. `examples` are the sets of options
    with which `plugfem verify` runs it.
    """

    kind = "problem"

    def __init__(
        self,
        function: Callable[[Any], Result],
        *,
        sheet: str = "",
        examples: Sequence[Mapping[str, Any]] = ({},),
    ) -> None:
        self.function, self.sheet, self.examples = function, sheet, examples
        self.__doc__ = inspect.getdoc(function) or ""
        hints, arguments = get_type_hints(function), list(inspect.signature(function).parameters)
        parameters = hints.get(arguments[0]) if len(arguments) == 1 else None
        if not (isinstance(parameters, type) and issubclass(parameters, Parameters)):
            raise InputError(
                f"{function.__name__} must take one argument, annotated with its Parameters class."
            )
        self.parameters: type[Parameters] = parameters

    def validate(self) -> None:
        """Raise `InputError` for an option that the command line could not offer."""
        for name, each in options_of(self.parameters).items():
            check_supported(each.annotation, name)
            if name in RESERVED:
                raise InputError(f"The option '{name}' is taken by the command line. Rename it.")

    def __call__(self, **options: Any) -> Result:
        """Run with these options."""
        return Job(self.function.__name__.replace("_", "-"), self, {}).updated(options).run()


def problem(
    *, sheet: str = "", examples: Sequence[Mapping[str, Any]] = ({},)
) -> Callable[[Callable[[Any], Result]], Problem]:
    """Decorate a function to make it a `Problem`."""
    return lambda function: Problem(function, sheet=sheet, examples=examples)


@dataclass(frozen=True)
class Job:
    """A problem with the options given so far, as the user wrote them.

    `case` is the name and the text of its case file, and `changes` are the options beside that.
    """

    name: str
    problem: Problem
    given: Mapping[str, Any]
    case: tuple[str, str] = ("", "")
    changes: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, target: str | os.PathLike[str]) -> "Job":
        """The job for a problem's name or a case file."""
        if not is_case_file(target):
            return cls(str(target), lookup("problem", str(target)), {})
        name, table, text = read_case(target)
        job = cls(name, lookup("problem", name), {}, (Path(target).name, text))
        job = job.updated(table, is_file=True)
        folder = Path(target).parent
        beside = {
            key: str(folder / path.replace("\\", "/"))
            for key, path in job.files().items()
            if Path(path).suffix or (folder / path).exists()
        }
        return job.updated(beside, is_file=True)

    @property
    def constants(self) -> Mapping[str, Any]:
        """The named constants, if the problem takes any."""
        declared = options_of(self.problem.parameters).get("constants")
        return (
            as_table(self.given.get("constants", declared.default), "constants") if declared else {}
        )

    def declared(self) -> dict[str, Option]:
        """The declared options, with the given values as defaults."""
        return {
            name: replace(each, default=self.given.get(name, each.default))
            for name, each in options_of(self.problem.parameters).items()
        }

    def options(self) -> dict[str, Option]:
        """What each name means outside a case file: a declared option or a constant."""
        declared = self.declared()
        for name in self.constants:
            check_name(name)
        constants = {
            name: Option(name, complex, value, "a constant")
            for name, value in self.constants.items()
        }
        if taken := set(constants) & set(RESERVED):
            raise InputError(f"The constant '{min(taken)}' has the name of a flag. Rename it.")
        kept = {n: each for n, each in declared.items() if not (each.yields and n in constants)}
        return kept | {name: each for name, each in constants.items() if name not in kept}

    def files(self) -> dict[str, str]:
        """The options that name a mesh file, with its path."""
        return {
            name: os.fspath(each.default)
            for name, each in self.declared().items()
            if marker(each.annotation) == "mesh" and is_mesh_file(each.default)
        }

    def updated(self, options: Mapping[str, Any], *, is_file: bool = False) -> "Job":
        """The job with more options, which override those it has.

        A name that an option yields to a constant means the option only as a key of a case file.
        """
        options, declared = normalised_keys(options), options_of(self.problem.parameters)
        for name, value in options.items():
            check_depth(value, name)

        def means_constant(name: str) -> bool:
            if name not in declared:
                return True
            return bool(declared[name].yields) and not (is_file or is_table_like(options[name]))

        changes = self.changes if is_file else {**self.changes, **options}
        known = replace(self, given={**self.given, **options}).constants
        if changed := {n: options.pop(n) for n in known if n in options and means_constant(n)}:
            options["constants"] = {**known, **changed}
        return replace(self, given={**self.given, **options}, changes=changes)

    def about(self, known: About) -> About:
        """What is `known` of a run, with the date and what it takes to repeat it."""
        return replace(
            known,
            date=datetime.now().astimezone(),
            case_name=self.case[0],
            case_text=self.case[1],
            changes=plain(self.changes),
            files=tuple(self.files().values()),
        )

    def parameters(self) -> Parameters:
        """The converted and checked options."""
        return from_table(self.problem.parameters, self.given, "", {})

    def run(self) -> Result:
        """Solve."""
        with collecting_warnings() as warnings:
            parameters = self.parameters()
            result = self.problem.function(parameters)
        if not isinstance(result, Result):
            raise InputError(f"The problem '{self.name}' must return a Result, not {result!r:.60}.")
        return replace(
            result,
            problem=self.name,
            description=self.problem.__doc__ or "",
            about=self.about(noted(result.about, parameters)),
            parameters=plain(unpacked(parameters)),
            warnings=warnings + [text for text in result.warnings if text not in warnings],
        )


def noted(about: About, parameters: Parameters) -> About:
    """`about` with the date, the help of each option, and those that were left at their default."""
    found = list(_options_in(parameters, ()))
    return replace(
        about,
        date=datetime.now().astimezone(),
        helps={key: text for key, text, _ in found},
        defaults=frozenset(key for key, _, is_given in found if not is_given),
    )


def _options_in(value: Any, key: Key) -> Iterator[tuple[Key, str, bool]]:
    if isinstance(value, Parameters):
        for each in fields(value):
            yield (*key, each.name), each.metadata.get("help", ""), each.name in given(value)
            yield from _options_in(getattr(value, each.name), (*key, each.name))
    elif isinstance(value, Mapping):
        for name, entry in value.items():
            yield from _options_in(entry, (*key, name))


def run(target: str | os.PathLike[str], /, **options: Any) -> Result:
    """Run a registered problem or a case file; `options` override the file."""
    return Job.of(target).updated(options).run()
