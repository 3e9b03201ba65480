"""Means that fix free constants, as by Lagrange multipliers but with no dense row or column.

A x + W λ = b and Wᵀ x = 0 are solved through K = A + Σ s e eᵀ, which has a spring on one dof for
each mean. K is regular, and gives a solution of A wherever the springs carry no load.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from plugfem.algebra import csr
from plugfem.messages.errors import InputError, SingularSystemError
from plugfem.runtime.arrays import Array, Sparse
from plugfem.solving.singular import is_free_constant
from plugfem.solving.unknowns import Part, Unknowns

COMPATIBLE = 1e-3  # the share of a load that may be out of balance where a mean fixes the constant


class Mean(NamedTuple):
    """One component's `constant` (n,) and `weights` (n,), and its `spring` on the row `anchor`.

    The constant is in the matrix's kernel if `is_right`, and in its transpose's if `is_left`.
    """

    name: str
    constant: Array
    weights: Array
    anchor: int
    spring: complex
    is_right: bool
    is_left: bool


SolveField = Callable[[Sparse, Part, Array], Array]


def find_means(
    matrix: Sparse, unknowns: Unknowns, weights: Mapping[str, Array], solve: SolveField
) -> Iterator[Mean]:
    """The means of the named fields. solve(matrix, part, b) solves within one field."""
    parts = {part.block.name: part for part in unknowns.parts}
    transpose = csr_array(matrix.T) if weights else None
    for name, values in weights.items():
        if name not in parts:
            raise _already_fixed(name, unknowns)
        part, restricted = parts[name], unknowns.elimination.restricted(np.asarray(values))
        for component in range(part.block.width):
            constant = np.zeros(unknowns.size)
            constant[part.rows] = part.components == component
            right, left = (
                is_free_constant(a, unknowns, part, constant) for a in (matrix, transpose)
            )
            if not (right or left) or not constant.any():
                raise _already_fixed(name, unknowns)
            anchor = int(constant.argmax())
            if not (right and left):
                anchor = _firmest(transpose if right else matrix, part, constant, solve)
            spring = _spring(matrix, transpose, anchor)
            yield Mean(name, constant, constant * restricted, anchor, spring, right, left)


def _already_fixed(name: str, unknowns: Unknowns) -> InputError:
    if unknowns.is_scalar:
        return InputError(
            "A mean applies only to a pure Neumann problem, but here a Dirichlet, Robin or "
            "reaction term already fixes the constant. Remove the mean."
        )
    return InputError(
        f"A mean applies only to a field whose constant is free, but a boundary condition or a "
        f"term already fixes that of {name}. Remove the mean."
    )


def _firmest(matrix: Sparse, part: Part, constant: Array, solve: SolveField) -> int:
    """Where the field's null vector is largest, by a step of inverse iteration.

    With advection it decays exponentially, and a spring in its tail would hold nothing.
    """
    block = matrix[part.rows, part.rows]
    diagonal = block.diagonal()
    if not diagonal.all():
        return int(constant.argmax())
    kernel = solve(csr.canonical(block + diags_array(1e-9 * diagonal)), part, diagonal)
    return int(part.rows.start + np.abs(kernel * constant[part.rows]).argmax())


def _spring(matrix: Sparse, transpose: Sparse, anchor: int) -> complex:
    """A stiffness with the size and sign of the pivot that the anchor will have."""
    if pivot := matrix[anchor, anchor]:
        return 2 * pivot.item()  # type: ignore[no-any-return]
    loops = matrix[[anchor]].multiply(transpose[[anchor]]) @ csr.inverse_diagonal(matrix)
    return -loops.item() or 1.0


class Means:
    """Some `means`, for a matrix whose rows and columns are already scaled."""

    def __init__(self, means: list[Mean], solve: Callable[[Array], Array]) -> None:
        self._means, self._solve = means, solve
        self._weights = np.array([mean.weights for mean in means])

    @cached_property
    def _responses(self) -> Array:
        """K⁻¹ of each spring's force, and of the weights whose multiplier is not known at once."""
        rows = []
        for mean in self._means:
            force = np.zeros(len(mean.constant), type(mean.spring))
            force[mean.anchor] = mean.spring
            rows.append(mean.constant if mean.is_right else self._solve(force))
        return np.array(rows + [self._solve(m.weights) for m in self._means if not m.is_left])

    def kernel(self, values: Array) -> Array:
        """The vector (n,) of A's kernel whose means have these `values`."""
        basis = self._responses[: len(self._means)]
        integrals = values * self._weights.sum(axis=1)
        return np.asarray(np.linalg.solve(self._weights @ basis.T, integrals) @ basis)

    def balanced(self, b: Array) -> tuple[Array, Array]:
        """b − W λ and λ (means,), where λ makes each component of b sum to zero."""
        multipliers = np.array([m.constant @ b / m.weights.sum() for m in self._means])
        return b - multipliers @ self._weights, multipliers

    def corrected(self, x: Array, multipliers: Array) -> tuple[Array, Array]:
        """The solution and its multipliers, from x = K⁻¹ (b − W λ) and that λ."""
        count, responses = len(self._means), self._responses
        unsure = [k for k, mean in enumerate(self._means) if not mean.is_left]
        anchors = [self._means[k].anchor for k in unsure]
        # x + shares · responses has the means zero, and stretches each spring by its own share.
        conditions = np.vstack([self._weights @ responses.T, responses[:, anchors].T])
        conditions[count + np.arange(len(unsure)), unsure] -= 1
        try:
            shares = np.linalg.solve(conditions, -np.concatenate([self._weights @ x, x[anchors]]))
        except np.linalg.LinAlgError:
            raise SingularSystemError(
                "The system is singular, and its means do not make the solution unique."
            ) from None
        multipliers = multipliers.astype(np.result_type(multipliers, shares))
        multipliers[unsure] -= shares[count:]
        return x + shares @ responses, multipliers


def with_springs(matrix: Sparse, means: list[Mean]) -> Sparse:
    """K."""
    anchors = np.array([mean.anchor for mean in means], np.int32)
    springs = csr_array(([mean.spring for mean in means], (anchors, anchors)), shape=matrix.shape)
    return csr.canonical(matrix + springs)
