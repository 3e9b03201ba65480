"""What a run gives, apart from how it is saved."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, Any

from plugfem.drawing.canvas import Drawing, new_figure
from plugfem.io.tables import encode_complex, plain
from plugfem.messages.errors import InputError, unknown_name
from plugfem.results.about import About
from plugfem.results.checks import Check, details_of
from plugfem.results.frames import Frames

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from plugfem.results.pictures import Picture

FORMAT = 1


@cache
def package_version() -> str:
    """The installed version of plugfem."""
    return metadata.version("plugfem")


@dataclass(kw_only=True)
class Record:
    """The content of a `Result`."""

    values: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, Mapping[str, Any]] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)
    fields: dict[str, Any] = field(default_factory=dict)
    figures: dict[str, Drawing] = field(default_factory=dict)
    series: dict[str, Frames] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    title: str = ""
    error_bars: dict[str, Any] = field(default_factory=dict)
    problem: str = ""
    description: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)
    version: str = field(default_factory=package_version)
    about: About = field(default_factory=About, compare=False)

    def __post_init__(self) -> None:
        self.values, self.tables = plain(self.values), plain(self.tables)
        self.error_bars = plain(self.error_bars)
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

    def figure(self, name: str) -> "Figure":
        """Draw one of the figures or fields, or the "geometry"."""
        pictures = pictures_in(self)
        if name not in pictures:
            raise unknown_name("figure", name, pictures)
        with new_figure() as figure:
            pictures[name].drawing(figure)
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
            "title": self.title,
            "error_bars": self.error_bars,
            "check_details": [asdict(details_of(check)) for check in self.checks],
        }
        return json.dumps(plain(content), default=encode_complex, allow_nan=False, indent=1)


def pictures_in(record: Record) -> dict[str, "Picture"]:
    """Its pictures by name. A run that draws nothing does not load the code for them."""
    from plugfem.results.pictures import pictures_of

    return pictures_of(record.fields, record.figures, record.series, record.about, record.values)
