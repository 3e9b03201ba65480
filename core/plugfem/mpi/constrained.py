"""Solving a shared system under fixed dofs and means.

As in one process, a mean is a spring on one dof and a correction of low rank.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc
from scipy.sparse import diags_array

from plugfem.algebra import csr
from plugfem.messages.errors import InputError, SingularSystemError
from plugfem.models.sharing import Layout
from plugfem.mpi.krylov import Krylov
from plugfem.mpi.rows import Rows
from plugfem.mpi.singular import noise_of, refuse_free_motions
from plugfem.runtime.arrays import Array, Sparse
from plugfem.solving.system import TOLERANCE
from plugfem.space.mixed import MixedSpace


class _Mean(NamedTuple):
    """One component's `constant` and `weights` on the own dofs, and its `spring` on the `anchor`.

    The anchor is 1 on one dof of one rank. The constant is in the matrix's kernel if `is_right`,
    and in its transpose's if `is_left`. `scale` is that of the field's rows.
    """

    constant: Array
    weights: Array
    anchor: Array
    spring: complex
    is_right: bool
    is_left: bool
    scale: float


def _means(rows: Rows, weights: Mapping[str, Array], method: str) -> Iterator[_Mean]:
    for block, scale in zip(rows.blocks, rows.row_scales, strict=True):
        for component in range(block.width if block.name in weights else 0):
            constant = np.zeros(len(rows.free))
            constant[block.dofs][component :: block.width] = 1
            constant *= rows.free
            is_right, is_left = (
                rows.world.all(
                    abs(rows.times(constant, transposed=t)) <= noise_of(rows, block, transposed=t)
                )
                for t in (False, True)
            )
            if not (is_right or is_left) or not rows.world.any(constant):
                raise InputError(
                    "A mean applies only to a field whose constant is free, but a boundary "
                    f"condition or a term already fixes that of {block.name}. Remove the mean."
                )
            firmness = own = constant[rows.owned]
            if not (is_right and is_left) and len(rows.blocks) == 1:
                firmness = own * np.abs(_null_vector(rows, method, transposed=is_right))
            anchor = np.zeros(len(own))
            holder = np.argmax(rows.world.gather(firmness.max(initial=-1)))
            if holder == rows.world.rank:
                anchor[firmness.argmax()] = 1
            spring = 2 * rows.world.sum(anchor @ rows.diagonal()[rows.owned]) or -1.0
            own_weights = own * weights[block.name][rows.owned]
            yield _Mean(own, own_weights, anchor, spring, is_right, is_left, scale)


def _null_vector(rows: Rows, method: str, *, transposed: bool) -> Array:
    """A step of inverse iteration. With advection, a spring in the tail would hold nothing."""
    local = rows.local
    shifted = (local.T if transposed else local) + diags_array(1e-9 * local.diagonal())
    rows.local = csr.canonical(shifted)
    solve, rows.local = Krylov(rows, method), local
    return solve(rows.diagonal()[rows.owned], 1e-4)


class SharedSolver:
    """`ConstrainedSolver` for the sum of the ranks' matrices, of which `local` is this one's."""

    def __init__(
        self,
        local: Sparse,
        layout: Layout,
        space: MixedSpace,
        free: Array,
        weights: Mapping[str, Array],
        method: str,
    ) -> None:
        self.info: dict[str, Any] = {
            "solver": "none",
            "solver_iterations": 0,
            "solver_residual": 0.0,
        }
        self._rows = rows = Rows(local, layout, space, free)
        self._solve: Krylov | None = None
        if not rows.world.all(np.isfinite(rows.local.data)):
            raise InputError("The matrix holds entries that are not finite.")
        with rows.world.in_step():
            PETSc.garbage_cleanup(rows.world.comm)  # frees what earlier solvers have left
            self._means = list(_means(rows, weights, method))
            for mean in self._means:
                dof = rows.owned[mean.anchor.argmax()] if mean.anchor.any() else None
                rows.add(dof, mean.spring)
            if rows.world.any(free):
                refuse_free_motions(rows, set(weights))
                self._solve = Krylov(rows, method)
        del rows.local  # PETSc has its own copy

    def __call__(self, b: Array, tolerance: float = TOLERANCE) -> Array:
        """δ (size,) for a right-hand side (size,)."""
        rows, change = self._rows, np.zeros(len(b))
        if self._solve is None:
            return change
        own = np.where(rows.free, rows.by_dof(rows.row_scales) * b, 0)[rows.owned]
        if not rows.world.all(np.isfinite(own)):
            raise InputError("The right-hand side holds entries that are not finite.")
        with rows.world.in_step():
            x = self._solved(own, tolerance)
        change = change.astype(x.dtype)
        change[rows.owned] = x
        return rows.layout.agreed(rows.free * rows.by_dof(rows.column_scales) * change)

    def _solved(self, b: Array, tolerance: float) -> Array:
        assert self._solve is not None
        means, total = self._means, self._rows.world.sum
        volumes = total(np.array([mean.weights.sum() for mean in means]))
        multipliers = total(np.array([mean.constant @ b for mean in means])) / volumes
        even = sum(share * mean.weights for share, mean in zip(multipliers, means, strict=True))
        x = self._solve(b - even, tolerance)
        self.info = dict(self._solve.info)
        if not means:
            return x
        # x + shares · responses has the means zero, and stretches each spring by its own share.
        unsure = [k for k, mean in enumerate(means) if not mean.is_left]
        tests = np.array([mean.weights for mean in means] + [means[k].anchor for k in unsure])
        conditions = total(tests @ self._responses.T)
        conditions[len(means) + np.arange(len(unsure)), unsure] -= 1
        try:
            shares = np.linalg.solve(conditions, -total(tests @ x))
        except np.linalg.LinAlgError:
            raise SingularSystemError(
                "The system is singular, and its means do not make the solution unique."
            ) from None
        multipliers = multipliers + 0 * shares[0]
        multipliers[unsure] -= shares[len(means) :]
        defects = multipliers * volumes / [mean.scale for mean in means]
        self.info["solver_defect"] = max(defects, key=abs).item()
        return np.asarray(x + shares @ self._responses)

    @cached_property
    def _responses(self) -> Array:
        """The answers to each spring's force, and to the weights whose multiplier is unknown."""
        solve, means = self._solve, self._means
        assert solve is not None
        springs = [m.constant if m.is_right else solve(m.spring * m.anchor) for m in means]
        return np.array(springs + [solve(m.weights) for m in means if not m.is_left])
