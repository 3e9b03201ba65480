"""Examples of a problem that come with reference values."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from plugfem.messages.errors import InputError
from plugfem.results.checks import Check
from plugfem.results.result import Result

Lazy = Mapping[str, Any] | Callable[[], Mapping[str, Any]]


class Example(Mapping[str, Any]):
    """A set of `options` for `examples`, with `reference` values that the result must have.

    A key of `reference` is the name of a value, "TABLE.COLUMN", or a field at a point, as in
    "u(0.3, 0.4)". ".N" picks an entry of a vector or column. Each must agree within `absolute` plus
    `relative` times its size; either may be a mapping by key, with "*" for the rest. `source`
    names the theory or independent method. Options and reference may be functions that return
    them, so that no mesh is built and no series summed on import.
    """

    def __init__(
        self,
        options: Lazy,
        reference: Lazy,
        *,
        source: str,
        relative: float | Mapping[str, float] = 1e-9,
        absolute: float | Mapping[str, float] = 0,
    ) -> None:
        self._given, self._reference, self.source = options, reference, source
        self._tolerances = {"relative": relative, "absolute": absolute}

    @cached_property
    def _options(self) -> Mapping[str, Any]:
        return _evaluated(self._given)

    def __getitem__(self, key: str) -> Any:
        return self._options[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._options)

    def __len__(self) -> int:
        return len(self._options)

    def compare(self, result: Result) -> list[Check]:
        """One check for each reference value."""
        checks = []
        for key, target in _evaluated(self._reference).items():
            value = _found(result, key)
            if value is not None and np.shape(value) != np.shape(target):
                raise InputError(
                    f"'{key}' has the shape {np.shape(value)}, its reference {np.shape(target)}."
                )
            tolerances: dict[str, Any] = {
                kind: given.get(key, given.get("*", 0)) if isinstance(given, Mapping) else given
                for kind, given in self._tolerances.items()
            }
            checks.append(Check.close(key, value, target, **tolerances))
        return checks


def _evaluated(table: Lazy) -> Mapping[str, Any]:
    return table() if callable(table) else table


def _found(result: Result, key: str) -> Any:
    try:
        if key in result.values:
            return result.values[key]
        if at_point := re.fullmatch(r"(.+)\((.+)\)", key):
            point = [float(x) for x in at_point[2].split(",")]
            return result.fields[at_point[1]](point if len(point) > 1 else point[0])
        found: Any = {**result.values, **result.tables}
        for part in key.split("."):
            found = found[part if isinstance(found, Mapping) else int(part)]
    except (LookupError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"The result has no '{key}' to compare with its reference.") from None
    return found
