"""What a run gives, and its stored form."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from plugfem.errors import InputError, unknown_name
from plugfem.io.tables import decode_complex, encode_complex, plain
from plugfem.plotting import Drawing, function_figure, new_figure
from plugfem.space.space import Function
from plugfem.study.checks import Check
from plugfem.text import decoded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1


@cache
def package_version() -> str:
    """The installed version of plugfem."""
    return metadata.version("plugfem")


class Frames:
    """At most `limit` evenly spaced snapshots of a run of `steps` steps, with both ends."""

    def __init__(self, steps: int, limit: int = 61) -> None:
        self._wanted = set(
            np.linspace(0, steps, min(limit, steps + 1)).round().astype(int).tolist()
        )
        self.times: list[float] = []
        self.functions: list[Function] = []

    def record(self, step: int, time: float, u: Function) -> None:
        """Keep a copy of u if this step is one of the snapshots."""
        if step in self._wanted:
            self.times.append(float(time))
            self.functions.append(Function(u.space, u.coefficients.copy()))


@dataclass(kw_only=True)
class Result:
    """Named `values`, `tables` of equally long columns, `checks`, `fields`, `figures` and `series`.

    Each field gets a figure, unless one has its name; each series becomes an animation and a time
    series. The run fills in the other attributes.
    """

    values: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, Mapping[str, Any]] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)
    fields: dict[str, Function] = field(default_factory=dict)
    figures: dict[str, Drawing] = field(default_factory=dict)
    series: dict[str, Frames] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    problem: str = ""
    description: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)
    version: str = field(default_factory=package_version)

    def __post_init__(self) -> None:
        self.values, self.tables = plain(self.values), plain(self.tables)
        for name, table in self.tables.items():
            lengths = {column: len(values) for column, values in table.items()}
            if len(set(lengths.values())) > 1:
                raise InputError(f"The columns of the table '{name}' differ in length: {lengths}.")

    def __repr__(self) -> str:
        return f"<result of {self.problem or 'a problem'}: {self.values}>"

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return all(check.passed for check in self.checks)

    def _drawings(self) -> dict[str, Drawing]:
        return {name: function_figure(u, name) for name, u in self.fields.items()} | self.figures

    def figure(self, name: str) -> "Figure":
        """Draw one of the figures or fields."""
        drawings = self._drawings()
        if name not in drawings:
            raise unknown_name("figure", name, drawings)
        with new_figure() as figure:
            drawings[name](figure)
        return figure

    def to_json(self) -> str:
        """The text of result.json."""
        content = {
            "format": FORMAT,
            "problem": self.problem,
            "version": self.version,
            "parameters": self.parameters,
            "values": self.values,
            "tables": self.tables,
            "checks": [asdict(check) for check in self.checks],
            "warnings": self.warnings,
        }
        return json.dumps(plain(content), default=encode_complex, allow_nan=False, indent=1)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write result.json, CSV, VTU, PNG and report.html into a folder."""
        from plugfem.study.saving import save_result

        save_result(self, folder)


def result_from_json(text: str) -> Result:
    """The inverse of `Result.to_json`."""
    try:
        content = json.loads(text, object_hook=decode_complex)
        if content["format"] != FORMAT:
            raise InputError(f"It has format {content['format']}, which needs a newer plugfem.")
        names = ("problem", "version", "parameters", "values", "tables", "warnings")
        checks = [Check(**check) for check in content["checks"]]
        return Result(checks=checks, **{name: content[name] for name in names})
    except (json.JSONDecodeError, KeyError, TypeError, AttributeError):
        raise InputError("It is damaged, or no plugfem result.") from None


def load_result(path: str | os.PathLike[str]) -> Result:
    """The values, tables, checks and parameters in a result.json, or in its folder."""
    file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    try:
        return result_from_json(decoded(file.read_bytes()))
    except (OSError, InputError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read the result '{file}': {cause}") from None
