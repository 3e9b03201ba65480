"""One typed declaration of a problem's options, for the command line, case files and Python."""

import dataclasses
import inspect
import operator
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass
from typing import Any, ClassVar, Self, dataclass_transform, get_type_hints

from plugfem.formula.syntax import check_name
from plugfem.messages.errors import InputError, PluginError, unknown_name
from plugfem.problems.conversion import Constants, Table, as_table, convert
from plugfem.registry import catalogue, lookup
from plugfem.registry.hooks import Pluggable

_BOUNDS = {
    "at least": operator.ge,
    "above": operator.gt,
    "at most": operator.le,
    "below": operator.lt,
}


def option(
    default: Any,
    help: str,  # noqa: A002 - the usual name
    *,
    at_least: float | None = None,
    above: float | None = None,
    at_most: float | None = None,
    below: float | None = None,
    kind: str | None = None,
    accepts: Callable[[Any], object] | None = None,
    yields: bool | None = None,
) -> Any:
    """Declare an option. The default `...` makes it required; a `kind`, a registered name.

    `accepts(registered object)` narrows a kind; its docstring tells the user what is needed.
    An option that `yields` leaves its name to a user's constant, and to a subclass that uses the
    name without stating `yields`, so it can be added to a class that is already in use.
    """
    if accepts is not None and kind is None:
        raise InputError("An option with `accepts` needs the `kind` of what it accepts.")
    limits = zip(_BOUNDS, (at_least, above, at_most, below), strict=True)
    bounds = {word: limit for word, limit in limits if limit is not None}
    return _field(
        default,
        {"help": help, "bounds": bounds, "kind": kind, "accepts": accepts, "yields": yields},
    )


def _field(default: Any, metadata: Mapping[str, Any]) -> Any:
    if default is Ellipsis:
        return dataclasses.field(metadata=metadata)
    return dataclasses.field(default_factory=lambda: default, metadata=metadata)


@dataclass(frozen=True)
class Option:
    """All that is declared about one option."""

    name: str
    annotation: Any
    default: Any
    help: str = ""
    bounds: Mapping[str, float] = dataclasses.field(default_factory=dict)
    kind: str | None = None
    accepts: Callable[[Any], object] | None = None
    yields: bool | None = None

    def checked(self, value: Any, prefix: str, constants: Constants) -> Any:
        """The value, converted and within its bounds."""
        path = prefix + (self.name if prefix else self.name.replace("_", "-"))
        if isinstance(value, Pluggable) and value.kind == self.kind:
            self._check_accepted(value, getattr(value, "name", type(value).__name__), path)
            return value
        value = convert(self.annotation, value, path, constants)
        if self.kind and value is not None:
            try:
                chosen = lookup(self.kind, value)
            except PluginError:
                raise
            except InputError:
                raise catalogue().missing(self.kind, value, self.choices()) from None
            self._check_accepted(chosen, value, path)
        for item in () if value is None else value if isinstance(value, tuple) else (value,):
            if not all(_BOUNDS[word](item, limit) for word, limit in self.bounds.items()):
                raise InputError(f"Bad value for '{path}': it must be {self.range}, not {item:g}.")
        return value

    def choices(self) -> list[str]:
        """The registered names that an option with a `kind` takes."""
        entries = catalogue().entries(self.kind)
        accepts = self.accepts or (lambda _: True)
        return list(dict.fromkeys(entry.name for entry in entries if accepts(entry.value)))

    def _check_accepted(self, chosen: Any, name: str, path: str) -> None:
        if self.accepts is not None and not self.accepts(chosen):
            reason = self.accepts.__doc__ if inspect.isroutine(self.accepts) else None
            refusal = f"Bad value for '{path}': this problem cannot use the {self.kind} '{name}'."
            sentences = refusal, *(reason or "").split(), "Choose from:", ", ".join(self.choices())
            raise InputError(" ".join(sentences) + ".")

    @property
    def range(self) -> str:
        """The bounds in words."""
        return " and ".join(f"{word} {limit:g}" for word, limit in self.bounds.items())


@dataclass_transform(frozen_default=True, kw_only_default=True)
@dataclass(frozen=True)
class Parameters(Table):
    """Base of option classes. A subclass is a frozen dataclass that converts and checks its fields.

    A plain value for an inherited option only changes its default. If there is an option
    `constants`, a dict of numbers, then formulas may use its names, and each is an option too.
    """

    __slots__ = ("_given",)  # outside vars(), which holds the options alone

    def __new__(cls, *_: Any, **options: Any) -> Self:
        """Note which options are given, for `given`."""
        self = super().__new__(cls)
        object.__setattr__(self, "_given", frozenset(options))
        return self

    def __getnewargs_ex__(self) -> tuple[tuple[()], dict[str, None]]:
        return (), dict.fromkeys(given(self))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def __init_subclass__(cls) -> None:
        inherited = getattr(cls, "__dataclass_fields__", {})
        annotations = inspect.get_annotations(cls)
        for name, field in inherited.items():
            default = vars(cls).get(name, MISSING)
            if default is MISSING or isinstance(default, dataclasses.Field):
                continue
            if field.metadata.get("yields"):
                annotations.setdefault(name, ClassVar[Any])  # a method, say, and so no option
            else:
                setattr(cls, name, _field(default, field.metadata))
                annotations.setdefault(name, field.type)
        cls.__annotations__ = annotations
        dataclass(frozen=True, kw_only=True)(cls)

    def __post_init__(self) -> None:
        for name, value in self._converted(vars(self), "", {}).items():
            object.__setattr__(self, name, value)

    @classmethod
    def _converted(
        cls, values: Mapping[str, Any], prefix: str, constants: Constants
    ) -> dict[str, Any]:
        declared = options_of(cls)
        if "constants" in declared:
            constants = _constants(values.get("constants", declared["constants"].default), declared)
            values = {**values, "constants": constants} if "constants" in values else values
        return {
            name: declared[name].checked(value, prefix, constants) for name, value in values.items()
        }

    @classmethod
    def _from_table(cls, table: Mapping[str, Any], prefix: str, constants: Constants) -> Self:
        """An instance from a user's keys, which are spelt with - or _."""
        declared, values = options_of(cls), normalised_keys(table)
        for name in values:
            if name not in declared:
                known = [*declared, *as_table(values.get("constants", {}), "constants")]
                where = f"key in [{prefix[:-1]}]:" if prefix else "option"
                raise unknown_name(where, name, known)
        for name, each in declared.items():
            if each.default is Ellipsis and name not in values:
                raise InputError(f"'{prefix}{name}' is required: {each.help}.")
        return cls(**cls._converted(values, prefix, constants))


def given(parameters: Parameters) -> frozenset[str]:
    """The names of the options that were given, as opposed to left at their defaults."""
    names: frozenset[str] = object.__getattribute__(parameters, "_given")
    return names


def unless_taken(parameters: Parameters, name: str, otherwise: Any = None) -> Any:
    """The value of an option that yields, or `otherwise` if a subclass took its name."""
    fields = {field.name: field for field in dataclasses.fields(parameters)}
    is_kept = name in fields and fields[name].metadata.get("yields") is not None
    return getattr(parameters, name) if is_kept else otherwise


def unpacked(value: Any) -> Any:
    """Options as plain dicts and lists."""
    if isinstance(value, Parameters):
        return {name: unpacked(getattr(value, name)) for name in options_of(type(value))}
    if hasattr(value, "as_written"):
        return value.as_written()
    if isinstance(value, Mapping):
        return {key: unpacked(item) for key, item in value.items()}
    return [unpacked(item) for item in value] if isinstance(value, tuple) else value


def normalised_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """The table with _ for - in its keys."""
    values: dict[str, Any] = {}
    for key, value in table.items():
        name = str(key).replace("-", "_")
        if name in values:
            raise InputError(f"'{key}' is given twice, once with - and once with _.")
        values[name] = value
    return values


def _constants(table: Any, declared: Mapping[str, Option]) -> dict[str, complex]:
    """Each constant may use the ones before it."""
    constants: dict[str, complex] = {}
    for name, value in as_table(table, "constants").items():
        check_name(name)
        if name in declared and not declared[name].yields:
            raise InputError(f"The constant '{name}' has the name of an option. Rename it.")
        constants[name] = convert(complex, value, f"constants.{name}", constants)
    return constants


def options_of(cls: Any) -> dict[str, Option]:
    """The declared options of a Parameters class, in order; `...` marks a required one."""
    hints = get_type_hints(cls, include_extras=True)

    def default(field: dataclasses.Field[Any]) -> Any:
        if field.default_factory is not MISSING:
            return field.default_factory()
        return Ellipsis if field.default is MISSING else field.default

    return {
        f.name: Option(f.name, hints[f.name], default(f), **f.metadata)
        for f in dataclasses.fields(cls)
    }
