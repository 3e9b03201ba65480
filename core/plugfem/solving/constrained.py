"""Solving a system of any fields under fixed dofs, ties and means."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from plugfem.algebra import csr
from plugfem.messages.errors import InputError, SingularSystemError
from plugfem.runtime.arrays import Array, Sparse, inexact
from plugfem.solving import singular
from plugfem.solving.checked import CheckedSolve
from plugfem.solving.elimination import Elimination
from plugfem.solving.means import Mean, Means, find_means, with_springs
from plugfem.solving.methods import Automatic, as_solver
from plugfem.solving.scaling import block_sizes, field_scales, scale_in_place
from plugfem.solving.system import TOLERANCE, LinearSolver, LinearSystem, system_on
from plugfem.solving.unknowns import Part, Unknowns
from plugfem.space.mixed import MixedSpace
from plugfem.space.space import Space


class ConstrainedSolver:
    """A `matrix` (size, size) on a `space`, set up for corrections δ that keep the constraints.

    `means` maps fields to weights (size,): then weights · δ = 0, for a vector in each component,
    and the incompatible part of b is taken out along the weights. `solves` says about how many
    right-hand sides will follow. `info` is the `solver_info` of the latest one, and `defects` holds
    what was taken out of it, by field.
    """

    def __init__(
        self,
        matrix: Sparse,
        space: Space | MixedSpace,
        elimination: Elimination,
        means: Mapping[str, Array] | None = None,
        solver: str | LinearSolver = "auto",
        solves: int = 1,
    ) -> None:
        self.info: dict[str, Any] = {
            "solver": "none",
            "solver_iterations": 0,
            "solver_residual": 0.0,
        }
        self.defects: dict[str, complex] = {}
        self._unknowns = unknowns = Unknowns(space, elimination)
        self._rows: Array | None = None
        self._columns: Array | None = None
        self._solve: CheckedSolve | None = None
        self._means: Means | None = None
        method, whole, means = as_solver(solver), csr.canonical(matrix), means or {}
        reduced = self._reduced(whole)
        self._found: list[Mean] = list(find_means(reduced, unknowns, means, _solve_field))
        if not unknowns.size:
            return
        system = system_on(reduced, unknowns, whole, solves)
        if unknowns.is_scalar:
            singular.refuse_floating(system, unknowns, has_mean=bool(means))
        if means:
            system = system_on(with_springs(reduced, self._found), unknowns, whole, solves)
        if not unknowns.is_scalar:
            singular.refuse_free_motions(system, unknowns, means)
        self._matrix = system.matrix
        with self._explaining():
            self._solve = solve = CheckedSolve(system, method)
        if means:
            self._means = Means(self._found, lambda b: solve(b)[0].x)

    def _reduced(self, whole: Sparse) -> Sparse:
        """The matrix on the free unknowns, with the fields' units taken out."""
        unknowns, elimination = self._unknowns, self._unknowns.elimination
        is_plain = len(unknowns.parts) == 1 and elimination.ties is None
        reduced = csr.block(whole, elimination.free) if is_plain else elimination.reduced(whole)
        if not unknowns.is_scalar and not csr.is_finite(reduced.data):
            raise InputError("The matrix holds entries that are not finite.")
        if len(unknowns.parts) > 1:
            counts = [part.size for part in unknowns.parts]
            rows, columns = field_scales(block_sizes(reduced, unknowns), counts)
            self._rows, self._columns = unknowns.by_row(rows), unknowns.by_row(columns)
            scale_in_place(reduced, self._rows, self._columns)
        return reduced

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except SingularSystemError as error:
            if self._unknowns.is_scalar:
                raise
            raise singular.explained(self._matrix, self._unknowns) or error from None

    def __call__(self, b: Array, tolerance: float = TOLERANCE, guess: Array | None = None) -> Array:
        """δ (size,) for a right-hand side (size,); an iteration starts from `guess` (size,)."""
        change, self.info = self.solved(b, tolerance, guess)
        return change

    def solved(
        self, b: Array, tolerance: float = TOLERANCE, guess: Array | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """δ with its own info, for callers in several threads."""
        elimination = self._unknowns.elimination
        b = elimination.restricted(inexact(b))
        if self._solve is None:
            return elimination.expanded(np.zeros(0)), dict(self.info)
        if not np.isfinite(b).all():
            raise InputError("The right-hand side holds entries that are not finite.")
        start = None if guess is None or self._means else guess[elimination.free]
        if self._rows is not None:
            b, start = self._rows * b, None if start is None else start / self._columns
        with self._explaining():
            if self._means:
                b, multipliers = self._means.balanced(b)
            (x, method, iterations), residual = self._solve(b, start, tolerance)
            info = {
                "solver": method,
                "solver_iterations": iterations,
                "solver_residual": residual,
            }
            if self._means:
                x, multipliers = self._means.corrected(x, multipliers)
                self.defects = defects = self._defects(multipliers)
                info["solver_defect"] = max(defects.values(), key=abs)
        return elimination.expanded(x if self._columns is None else self._columns * x), info

    def unit_mean(self, name: str) -> Array:
        """The vector (size,) of the kernel in which this field has the mean 1, and others 0.

        It is the field's constant, unless that is only in the kernel of the transpose.
        """
        assert self._means is not None
        x = self._means.kernel(np.array([mean.name == name for mean in self._found]))
        if self._columns is not None:
            anchor = next(mean.anchor for mean in self._found if mean.name == name)
            x = x * self._columns / self._columns[anchor]
        return self._unknowns.elimination.expanded(x)

    def _defects(self, multipliers: Array) -> dict[str, complex]:
        defects: dict[str, complex] = {}
        for mean, multiplier in zip(self._found, multipliers, strict=True):
            scale = 1 if self._rows is None else self._rows[mean.anchor]
            defect = (multiplier * mean.weights.sum() / scale).item()
            defects[mean.name] = max(defect, defects.get(mean.name, 0), key=abs)
        return defects


def _solve_field(matrix: Sparse, part: Part, b: Array) -> Array:
    space = part.block.space if part.block.width == 1 and part.free.all() else None
    system = LinearSystem(matrix, space, np.ones(len(b), bool), matrix)
    return CheckedSolve(system, Automatic())(b)[0].x
