"""Coefficients: every way to give data, behind one conversion."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Number
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np

from plugfem.formula import Formula
from plugfem.formula.tensors import described
from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array, contains, format_point, inexact, stacked
from plugfem.space.calculus import to_physical

if TYPE_CHECKING:
    from plugfem.space.batch import Sample

CoefficientLike: TypeAlias = Union[
    "Coefficient", complex, str, Callable[[Array], Any], Mapping[Any, Any], Sequence[Any], Array
]

_DIFFERENCE_STEP = 1e-4  # in reference coordinates


class Coefficient(ABC):
    """Scalar, vector or tensor data on a mesh.

    `degree` bounds its polynomial degree within a cell, and is None where that is unknown.
    `is_zero` holds for the constant 0, whose terms can be skipped.
    """

    degree: int | None = None
    is_zero: bool = False

    @abstractmethod
    def values(self, at: "Sample") -> Array:
        """Values (..., n or 1, q or 1)."""

    def gradients(self, at: "Sample") -> Array:
        """Gradients (d, ..., n or 1, q or 1) within each cell; by default central differences."""
        dimension = at.batch.mesh.dimension
        if self.degree == 0:
            return np.zeros((dimension, *self.values(at).shape[:-2], 1, 1))
        slopes = [
            self.values(at.batch.at(at.rule.points + step))
            - self.values(at.batch.at(at.rule.points - step))
            for step in _DIFFERENCE_STEP * np.eye(dimension)
        ]
        return to_physical(at, np.array(slopes) / (2 * _DIFFERENCE_STEP))

    def checked(self, at: "Sample", name: str, *shapes: tuple[int, ...]) -> Array:
        """`values`, refused under this `name` unless finite and of one of these `shapes`."""
        try:
            values = self.values(at)
        except InputError as error:
            raise InputError(f"In the {name}: {error}") from None
        if values.shape[:-2] not in (shapes or [()]):
            wanted = " or ".join(map(described, shapes or [()]))
            raise InputError(f"The {name} must be {wanted}, but is {described(values.shape[:-2])}.")
        if not np.isfinite(values).all():
            wrong = ~np.isfinite(values).all(axis=tuple(range(values.ndim - 2)))
            where = format_point(at.x[:, np.broadcast_to(wrong, at.shape)][:, 0])
            raise InputError(f"The {name} is not finite at {where}. Check its formula or data.")
        return values


def as_coefficient(value: CoefficientLike) -> Coefficient:
    """Convert a number, formula, function of x (d, ...), mapping by region, or list of these."""
    if isinstance(value, Coefficient):
        return value
    if isinstance(value, str):
        value = Formula(value)
    if isinstance(value, Formula):
        return _OfFormula(value) if value.constant is None else _Constant(value.constant)
    if isinstance(value, Number | np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        return _Constant(value)
    if isinstance(value, Mapping):
        return _ByRegion(value)
    if isinstance(value, Sequence | np.ndarray) and 0 < len(value) <= 9:
        return _Components(value)
    if callable(value):
        return _OfPosition(value)
    raise InputError(
        "A coefficient is a number, a formula, a function of x, a finite element function, a "
        f"mapping from region names, or a short list of those; not {value!r:.60}. "
        "For a value on each cell, make a Function in a P0 space."
    )


def _highest_degree(parts: Sequence[Coefficient]) -> int | None:
    degrees = [part.degree for part in parts if part.degree is not None]
    return max(degrees, default=0) if len(degrees) == len(parts) else None


def _stack(parts: Sequence[Array]) -> Array:
    if len({part.shape[:-2] for part in parts}) > 1:
        raise InputError("The entries of a vector or the rows of a tensor differ in shape.")
    return stacked(parts)


def _as_values(result: Any, at: "Sample") -> Array:
    """What a user's function returned, as (..., n or 1, q or 1); lists may mix in numbers."""
    if isinstance(result, list | tuple):
        return _stack([_as_values(part, at) for part in result])
    if np.asarray(result).dtype.kind not in "biufc":
        raise InputError(f"The function must return numbers, not {result!r:.60}.")
    values = inexact(result)
    if values.shape[-2:] == at.shape:
        return values
    if values.shape in ((), *((len(at.x),) * rank for rank in (1, 2))):
        return values[..., None, None]
    raise InputError(
        f"For points x of shape {at.x.shape} the function returned the shape {values.shape}. "
        f"It should end in {at.shape}: use x[0], x[1] and so on as the coordinates."
    )


class _Constant(Coefficient):
    degree = 0

    def __init__(self, value: Any) -> None:
        self._value = inexact(value).reshape(1, 1)
        self.is_zero = not self._value.any()

    def values(self, at: "Sample") -> Array:
        return self._value


class _OfFormula(Coefficient):
    def __init__(self, formula: Formula) -> None:
        self._formula, self.degree = formula, formula.degree

    def values(self, at: "Sample") -> Array:
        return self._formula(at.x)

    def gradients(self, at: "Sample") -> Array:
        return self._formula.gradient(at.x)


class _OfPosition(Coefficient):
    def __init__(self, function: Callable[[Array], Any]) -> None:
        self._function = function

    def values(self, at: "Sample") -> Array:
        with np.errstate(all="ignore"):
            return _as_values(self._function(at.x), at)


class _Components(Coefficient):
    def __init__(self, parts: Sequence[Any] | Array) -> None:
        self._parts = [as_coefficient(part) for part in parts]
        self.degree = _highest_degree(self._parts)

    def values(self, at: "Sample") -> Array:
        return _stack([part.values(at) for part in self._parts])

    def gradients(self, at: "Sample") -> Array:
        return _stack([part.gradients(at) for part in self._parts]).swapaxes(0, 1)


class _ByRegion(Coefficient):
    """Each cell needs exactly one value; "*" gives that of the cells in no listed region."""

    def __init__(self, parts: Mapping[Any, Any]) -> None:
        self._parts = {str(name): as_coefficient(part) for name, part in parts.items()}
        self.degree = _highest_degree(list(self._parts.values()))

    def values(self, at: "Sample") -> Array:
        return self._gather(at, 0)

    def gradients(self, at: "Sample") -> Array:
        return self._gather(at, 1)

    def _gather(self, at: "Sample", order: int) -> Array:
        pieces = [
            (name, inside, (part.gradients if order else part.values)(at.subset(inside)))
            for name, part, inside in self._members(at)
        ]
        shape = max((piece.shape[:-2] for _, _, piece in pieces), key=len)
        points = max(piece.shape[-1] for _, _, piece in pieces)
        dtype = np.result_type(*(piece for _, _, piece in pieces))
        result = np.empty((*shape, at.shape[0], points), dtype)
        owner = np.full(at.shape[0], -1)
        for index, (name, inside, piece) in enumerate(pieces):
            if piece.ndim == order + 2 and len(shape) == order + 2:  # a scalar among tensors
                piece = np.eye(shape[-1])[..., None, None] * piece[..., None, None, :, :]
            if piece.shape[:-2] != shape:
                raise InputError(f"The value for '{name}' differs in shape from the others.")
            shared = owner[inside] >= 0
            if shared.any() and (result[..., inside, :] != piece)[..., shared, :].any():
                raise InputError(
                    f"The regions '{pieces[owner[inside].max()][0]}' and '{name}' overlap and have "
                    'different values. List one of them, and give the other cells as "*".'
                )
            result[..., inside, :], owner[inside] = piece, index
        return result

    def _members(self, at: "Sample") -> Iterator[tuple[str, Coefficient, Array]]:
        mesh, cells = at.batch.mesh, at.batch.cells
        left = np.ones(len(cells), bool)
        for name, part in self._parts.items():
            if name != "*" and (inside := contains(mesh.region(name), cells)).any():
                left &= ~inside
                yield name, part, inside
        if left.any() and "*" in self._parts:
            yield "*", self._parts["*"], left
        elif left.any():
            names = [
                n for n, members in mesh.regions.items() if contains(members, cells[left]).any()
            ]
            lacking = f"the region {', '.join(map(repr, names))}" if names else "cells in no region"
            raise InputError(f'There is no value for {lacking}. Add one, or "*" for all the rest.')


class Derived(Coefficient):
    """function(*values of the arguments), point by point; the arguments are any coefficients.

    σ(T) |∇u|² is `Derived(lambda t, g: sigma(t) * (g**2).sum(axis=0), T, Gradient(u))`.
    """

    def __init__(self, function: Callable[..., Any], *arguments: CoefficientLike) -> None:
        self._function = function
        self._arguments = [as_coefficient(argument) for argument in arguments]

    def values(self, at: "Sample") -> Array:
        """Values (..., n, q)."""
        with np.errstate(all="ignore"):
            return _as_values(self._function(*map(at.value, self._arguments)), at)


class Gradient(Coefficient):
    """The gradient of a finite element function or a formula, as a vector coefficient."""

    def __init__(self, of: CoefficientLike) -> None:
        self._of = as_coefficient(of)
        self.degree = None if self._of.degree is None else max(self._of.degree - 1, 0)

    def values(self, at: "Sample") -> Array:
        """Values (d, n or 1, q or 1)."""
        return self._of.gradients(at)


def parts_of(coefficient: Coefficient) -> list[Coefficient]:
    """The coefficients that this one is made of, as far as they are known."""
    match coefficient:
        case Gradient(_of=part):
            return [part]
        case Derived(_arguments=parts) | _Components(_parts=parts):
            return parts
        case _ByRegion(_parts=by_name):
            return list(by_name.values())
    return []


def quadrature_degree(of_shape_functions: int, element_degree: int, data: Coefficient) -> int:
    """The degree for an integral of data times shape functions.

    It is exact for polynomial data up to 2p + 2, which is also what any other data get.
    """
    ample = 2 * element_degree + 2
    return ample if data.degree is None else min(of_shape_functions + data.degree, ample)
