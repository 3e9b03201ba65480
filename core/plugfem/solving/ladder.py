"""Krylov iterations that notice early when they are slow, and then change their method."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from plugfem.runtime.arrays import Array
from plugfem.solving import krylov
from plugfem.solving.blocks import Blocks
from plugfem.solving.cycle import VCycle
from plugfem.solving.direct import is_affordable
from plugfem.solving.hierarchy import Plan
from plugfem.solving.system import LinearSystem, Solution, facts_of, statistics, unknowns_of

_PATIENT = 2000  # iterations, when no factorisation can take over
_QUICK_FACTORISATION = 1e11  # operations: a few seconds
_ITERATION_COST = 100  # an iteration takes as long as so many dense operations for each entry


class Ladder:
    """A `Solve` by multigrid, with Gauss-Seidel at first and then incomplete factorisation.

    If both are slow it raises `Slow`, provided that a factorisation is cheaper than going on.
    `spent` counts the iterations of the latest call, also of one that gave up.
    """

    def __init__(self, system: LinearSystem, *, geometric: bool) -> None:
        self._facts, unknowns = facts_of(system), unknowns_of(system)
        self._parts = parts = unknowns.parts if unknowns else []
        geometric = geometric and bool(parts) and parts[0].block.space.mesh.parent is not None
        self._is_scalar = sum(part.block.width for part in parts) <= 1
        self.spent, self._plan = 0, Plan(None, geometric)
        self._name = "multigrid" if geometric else "amg"
        if len(parts) > 1:
            self._name, self._budget = f"block-{self._name}-gmres", 400
            self._iterate = partial(krylov.gmres, restart=100)
        else:
            is_definite, waves = system.looks_definite, self._facts.wave_content
            # A Bloch factor makes the reduced matrix unsymmetric too, but does no harm.
            is_advective = not system.is_symmetric and statistics(self._facts.whole).skew > 1e-13
            self._plan = Plan(parts[0] if parts else None, geometric, False, waves, is_advective)
            self._name += "-cg" if is_definite else "-gmres"
            self._iterate = partial(krylov.conjugate_gradients if is_definite else krylov.gmres)
            self._budget = 300 if waves >= 10 else self._usual_budget()
        self._precondition = self._built()
        self._starts_fully = self._is_scalar  # a vector's coarse solution is too stiff to help

    def _usual_budget(self) -> int:
        """40, and more where even well-shaped cells need more."""
        if not self._parts:
            return 40
        block = self._parts[0].block
        degree = block.space.element.degree + block.space.mesh.dimension
        return 40 * (1 if block.width == 1 else 4) * max(1, degree - 5)

    def _built(self) -> VCycle | Blocks:
        facts = self._facts
        if len(self._parts) > 1:
            return Blocks(facts.operator.matrix, self._parts, self._plan)
        return VCycle(facts.operator, facts.inverse_diagonal, self._plan)

    def insist(self) -> bool:
        """Go on however slowly from now on. False if that was the case already."""
        was_patient, self._budget = self._budget == _PATIENT, _PATIENT
        return not was_patient

    def __call__(self, b: Array, guess: Array | None) -> Solution:
        """The solution to the usual tolerance."""
        start = np.zeros_like(b) if guess is None else guess
        residual = self._facts.operator.multiply_add(start, -1.0, b, np.empty_like(b))
        solution = self.correction(residual, krylov.Threshold(self._facts.weights, b))
        return solution._replace(x=start + solution.x)

    def correction(self, residual: Array, threshold: krylov.Threshold) -> Solution:
        """The x that brings this residual, which is overwritten, down to the threshold."""
        x, self.spent = np.zeros_like(residual), 0
        if self._precondition.is_exact:
            self._precondition(residual, x)
            return Solution(x, "direct")
        if self._starts_fully and threshold(residual) > 1:
            residual = self._fully_started(residual, x, threshold)
        while True:
            pace = krylov.Pace(self._budget, self.spent)
            try:
                self._iterate(
                    self._facts.operator, self._precondition, threshold, pace, residual, x
                )
                return Solution(x, self._name, self.spent + pace.iterations)
            except krylov.Slow as slow:
                if not self._changed(slow):
                    raise
            except krylov.Indefinite:
                self._iterate, self._name = partial(krylov.gmres), self._name[:-2] + "gmres"
            finally:
                self.spent += pace.iterations

    def _fully_started(self, residual: Array, x: Array, threshold: krylov.Threshold) -> Array:
        """Fill x by full multigrid, which gains two or three iterations; return what is left."""
        assert isinstance(self._precondition, VCycle)
        self._precondition(residual, x, full=True)
        self.spent += 1
        left = self._facts.operator.multiply_add(x, -1.0, residual, np.empty_like(x))
        if threshold(left) < threshold(residual):
            return left
        self._starts_fully = False
        x.fill(0)
        return residual

    def _changed(self, slow: krylov.Slow) -> bool:
        """Take the next rung, unless it is the factorisation's turn."""
        matrix = self._facts.operator.matrix
        if not self._plan.robust and self._plan.waves < 10 and self._is_worth_another_try:
            self._plan, self._starts_fully = replace(self._plan, robust=True), False
            self._precondition = self._built()
            return True
        if not self._parts or self._parts[0].block.space.mesh.dimension < 3:
            return False
        cost = _ITERATION_COST * min(slow.left, _PATIENT) * matrix.nnz
        return not is_affordable(matrix, max(cost, _QUICK_FACTORISATION)) and self.insist()

    @cached_property
    def _is_worth_another_try(self) -> bool:
        """Incomplete factors of vectors are so full that only a costly factorisation loses."""
        matrix = self._facts.operator.matrix
        return self._is_scalar or not is_affordable(matrix, _QUICK_FACTORISATION)
