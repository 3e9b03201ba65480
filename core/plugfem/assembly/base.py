"""The LocalAssembler interface."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal, Self

import numpy as np

from plugfem.assembly.scatter import Blocks, Key
from plugfem.element.dimensions import shared_dimensions
from plugfem.mesh.base import Mesh, Where
from plugfem.messages.errors import InputError
from plugfem.registry.hooks import Pluggable
from plugfem.runtime.arrays import Array
from plugfem.space.batch import Batch, Domain
from plugfem.space.mixed import MixedSpace
from plugfem.space.space import Space


class OnDomain:
    """Something that is integrated over all cells, over a `region`, or over a `boundary`."""

    region: str | int | None = None
    boundary: "Where | None" = None

    def __init__(self, *, region: str | int | None = None, boundary: "Where | None" = None) -> None:
        if region is not None and boundary is not None:
            raise InputError("Give either a region or a boundary, not both.")
        self.region, self.boundary = region, boundary

    def domain(self, space: Space) -> Domain:
        """The facets or cell numbers to integrate over; None stands for all cells."""
        mesh: Mesh = space.mesh
        if self.boundary is not None:
            return mesh.select(self.boundary)
        return None if self.region is None else mesh.region(self.region)


class LocalAssembler(OnDomain, Pluggable, ABC):
    """Local matrices (`rank` 2) or vectors (`rank` 1) for a batch of cells or facets.

    Assemblers add, subtract and scale. The other attributes are claims for the conformance kit:
    whether the matrix is `symmetric`; whether its `kernel` is the constants; the plain `form`
    that it computes, ∫∇u·∇w, ∫uw or ∫w; and the `element` and `dimensions` it is meant for.
    """

    kind = "assembler"
    rank: Literal[1, 2] = 2
    symmetric: bool = False
    kernel: Literal["constants"] | None = None
    form: Literal["stiffness", "mass", "load"] | None = None
    element: str | None = None
    dimensions: tuple[int, ...] = (1, 2)

    @abstractmethod
    def local(self, batch: Batch, test: Space, trial: Space) -> Array:
        """Matrices (n, test i, trial j), or vectors (n, test i). Threads may call this at once."""

    def for_element(self, name: str) -> Self:
        """A copy that is meant for one element, ready to be registered."""
        bound = copy.copy(self)
        bound.element = name
        return bound

    def for_field(self, name: str) -> "LocalAssembler":
        """This assembler for each component of one field of a MixedSpace."""
        return _Sum([(scale, OnField(term, name)) for scale, term in terms_of(self)])

    def validate(self) -> None:
        """Raise `InputError` if the declared rank is neither 1 nor 2."""
        if self.rank not in (1, 2):
            raise InputError(f"The rank of an assembler is 1 or 2, not {self.rank}.")

    def __add__(self, other: "LocalAssembler") -> "LocalAssembler":
        if not isinstance(other, LocalAssembler):
            return NotImplemented
        return _Sum(terms_of(self) + terms_of(other))

    def __radd__(self, zero: int) -> "LocalAssembler":
        return self if zero == 0 else NotImplemented

    def __mul__(self, factor: complex) -> "LocalAssembler":
        if not isinstance(factor, int | float | complex | np.number):
            return NotImplemented
        if not np.isfinite(factor):
            raise InputError(f"An assembler cannot be scaled by {factor}.")
        return _Sum([(factor * scale, term) for scale, term in terms_of(self)])

    __rmul__ = __mul__

    def __neg__(self) -> "LocalAssembler":
        return -1 * self

    def __sub__(self, other: "LocalAssembler") -> "LocalAssembler":
        return self + -other


class _Sum(LocalAssembler):
    """A linear combination of assemblers."""

    def __init__(self, terms: list[tuple[complex, LocalAssembler]]) -> None:
        self.terms = terms
        self.rank = terms[0][1].rank
        if any(term.rank != self.rank for _, term in terms):
            raise InputError("A matrix and a vector do not add. Assemble the sources on their own.")
        self.dimensions = shared_dimensions(term for _, term in terms)
        self.symmetric = all(term.symmetric for _, term in terms)
        self.kernel = "constants" if all(term.kernel for _, term in terms) else None

    def local(self, batch: Batch, test: Space, trial: Space) -> Array:
        return np.asarray(
            sum(k * checked_local(term, batch, test, trial) for k, term in self.terms)
        )


Prepared = tuple[list[Key], Callable[[Batch], Blocks]]


class BlockAssembler(LocalAssembler):
    """An assembler that knows of fields and components."""

    dimensions = (1, 2, 3)

    @abstractmethod
    def _blocks(self, space: Space | MixedSpace) -> Prepared: ...


def prepared(assembler: BlockAssembler, space: Space | MixedSpace) -> Prepared:
    """The blocks that are not zero, and the function that gives their local arrays."""
    return assembler._blocks(space)  # noqa: SLF001


class OnField(LocalAssembler):
    """A scalar assembler that acts on each component of the field of this `name`."""

    def __init__(self, assembler: LocalAssembler, name: str) -> None:
        self.assembler, self.name, self.rank = assembler, name, assembler.rank
        self.dimensions = assembler.dimensions

    def local(self, batch: Batch, test: Space, trial: Space) -> Array:
        """The arrays of one component."""
        return self.assembler.local(batch, test, trial)


def terms_of(assembler: LocalAssembler) -> list[tuple[complex, LocalAssembler]]:
    """The assemblers that this one is a combination of, each after its factor."""
    return assembler.terms if isinstance(assembler, _Sum) else [(1, assembler)]


def checked_local(term: LocalAssembler, batch: Batch, test: Space, trial: Space) -> Array:
    """term.local, with its shape checked."""
    local = np.asarray(term.local(batch, test, trial))
    expected = (len(batch), test.basis.size, trial.basis.size)[: term.rank + 1]
    if local.shape != expected:
        raise InputError(
            f"{type(term).__name__}.local returned the shape {local.shape}, but with "
            f"{test.element} and rank {term.rank} it must be {expected}. Is it meant for "
            "another element or rank, or does the cell index not come first?"
        )
    return local
