"""What a run knows of itself beyond its numbers. Only its report reads this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plugfem.drawing.canvas import Drawing

Key = tuple[str, ...]  # the way to an option through the tables that hold it


@dataclass(frozen=True, kw_only=True)
class Wording:
    """How the report speaks of a model. All of it is plain text, and may be left out.

    The `equation` replaces the weak form, and a `note` follows it. `boundaries` explains the keys
    of a boundary, and `elsewhere` is what holds on the unlisted ones. `meanings` says in a few
    words what a value or a field is, by its name; "figure NAME" is the key of a caption, and
    "TABLE.KEY" that of an option.
    """

    equation: str = ""
    note: str = ""
    boundaries: str = ""
    elsewhere: str = ""
    meanings: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Stated:
    """A model as plain data, with the discretisation on which it was solved.

    `conditions` are by boundary, and with `is_all_listed` they leave no facet out.
    `values` have the keys of outputs. `elements` and the names of the `tests` are by field.
    """

    wording: Wording
    forms: Mapping[str, Any]
    definitions: Mapping[str, Any]
    conditions: Mapping[str, Mapping[str, Any]]
    is_all_listed: bool
    values: Mapping[str, Mapping[str, Any]]
    force_factor: float
    dimension: int
    cells: int
    elements: Mapping[str, str]
    tests: Mapping[str, str]


@dataclass(frozen=True, kw_only=True)
class About:
    """The circumstances of a run. It is not stored, so a loaded result has an empty one.

    `changes` are the options given beside the case file, or all if there is none, and `files` the
    paths among the options. `defaults` are the options that nobody set. `time` is that of the
    fields. A sweep has no model of its own: `completed` finds that of one `point`, for a report.
    `compared` is a table like "accuracy": first the run, then those behind its error bars.
    """

    date: datetime | None = None
    case_name: str = ""
    case_text: str = ""
    changes: Mapping[str, Any] | None = None
    files: tuple[str, ...] = ()
    defaults: frozenset[Key] = frozenset()
    helps: Mapping[Key, str] = field(default_factory=dict)
    model: Stated | None = None
    geometry: "Drawing | None" = None
    time: float | None = None
    point: str = ""
    compared: Mapping[str, list[Any]] = field(default_factory=dict)
    completed: "Callable[[About], About] | None" = None
