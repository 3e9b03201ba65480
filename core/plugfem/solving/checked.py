"""Solving on the free dofs so that no wrong vector is returned."""

import threading
from functools import cached_property

import numpy as np

from plugfem.algebra import csr
from plugfem.messages.errors import ConvergenceError, InputError
from plugfem.messages.feedback import warn
from plugfem.runtime.arrays import EPSILON, Array
from plugfem.runtime.blas import single_threaded_blas
from plugfem.solving.direct import Direct, TooLarge
from plugfem.solving.krylov import Slow, Threshold, dot, norm
from plugfem.solving.ladder import Ladder
from plugfem.solving.methods import Automatic
from plugfem.solving.system import (
    TOLERANCE,
    LinearSolver,
    LinearSystem,
    Solution,
    Solve,
    facts_of,
    unknowns_of,
)

# Round-off this large comes from a huge x. Only LU can tell whether the matrix is singular.
_SUSPECT = 1e-2
_LEAST_GAIN = 1e-4  # on the residual of a guess, however good it is
_HIGH_CONTRAST = 1e8


class CheckedSolve:
    """A prepared method whose answers pass ‖b − Ax‖ ≤ tolerance ‖b‖ + 10 ε ‖A‖ ‖x‖, or else LU's.

    An iteration does not count the part of b that a constant in each field accounts for, and it
    always improves a guess, so that neither an offset nor a slow change can hide below the test.
    """

    def __init__(self, system: LinearSystem, method: LinearSolver) -> None:
        self._system, self._facts, self._method = system, facts_of(system), method
        if not np.isfinite(self._facts.statistics.norm):
            raise InputError("The matrix holds entries that are not finite.")
        unknowns = unknowns_of(system)
        self._fields = [part.rows for part in unknowns.parts] if unknowns else [slice(None)]
        self._lock = threading.Lock()  # methods keep work vectors
        self._solve: Solve | None = None
        with single_threaded_blas():
            try:
                self._solve = method.prepare(system)
            except ConvergenceError as error:
                self._fall_back(error)

    def _fall_back(self, error: ConvergenceError) -> None:
        if isinstance(self._method, Direct):
            raise ConvergenceError(f"The linear solver did not converge: {error}.")
        try:
            self._solve = Direct().prepare(self._system)
        except TooLarge as refusal:
            if isinstance(error, Slow) and isinstance(self._solve, Ladder) and self._solve.insist():
                return
            raise TooLarge(f"The iterative solver gave up ({error}). {refusal}") from None
        if not isinstance(self._method, Automatic):
            warn(f"The chosen solver gave up ({error}), so the direct solver ran instead.")
        self._method = Direct()

    def __call__(
        self, b: Array, guess: Array | None = None, tolerance: float = TOLERANCE
    ) -> tuple[Solution, float]:
        """The solution, and its residual relative to b."""
        dtype = self._system.matrix.dtype
        if b.dtype.kind == "c" and dtype.kind == "f":
            guesses = (None, None) if guess is None else (guess.real, guess.imag)
            real, first = self(b.real, guesses[0], tolerance)
            imaginary, second = self(b.imag, guesses[1], tolerance)
            slower = max(real, imaginary, key=lambda s: (s.iterations, s.method != "none"))
            return slower._replace(x=real.x + 1j * imaginary.x), max(first, second)
        # A power of two scales exactly, and keeps squared norms within range.
        largest = max(np.abs(b).max(), 1e-300)
        scale = 2.0 ** np.frexp(largest)[1] if not 1e-50 < largest < 1e50 else 1.0
        b = np.require(b if scale == 1 else b / scale, dtype, ["C", "W"])
        is_usable = guess is not None and scale == 1 and np.can_cast(guess.dtype, dtype)
        tolerance, wasted = min(max(tolerance, 1e-14), 0.1), 0
        with self._lock, single_threaded_blas():
            while True:
                try:
                    start = np.array(guess, dtype) if is_usable else None
                    (x, method, iterations), residual = self._refined(b, start, tolerance)
                    break
                except ConvergenceError as error:
                    wasted += self._solve.spent if isinstance(self._solve, Ladder) else 0
                    self._fall_back(error)
        return Solution(x if scale == 1 else scale * x, method, iterations + wasted), residual

    def _residual(self, b: Array, x: Array) -> Array:
        return self._facts.operator.multiply_add(x, -1.0, b, np.empty_like(b))

    def _terms(self, b: Array, x: Array) -> Array:
        """|A| |x| + |b|: round-off in each row's residual is ε times this."""
        return np.asarray(csr.absolute_product(self._system.matrix, np.abs(x)) + np.abs(b))

    @cached_property
    def _constant_loads(self) -> list[Array]:
        """A times each field's constant."""
        loads = []
        for rows in self._fields:
            constant = np.zeros(self._system.matrix.shape[0], self._system.matrix.dtype)
            constant[rows] = 1
            loads.append(self._facts.operator.multiply(constant, np.empty_like(constant)))
        return loads

    @cached_property
    def _has_contrast(self) -> bool:
        weights = self._facts.weights
        return any(weights[f].max() > _HIGH_CONTRAST * weights[f].min() for f in self._fields)

    def _start(
        self, b: Array, guess: Array | None, tolerance: float
    ) -> tuple[Array, Array, Threshold]:
        """A first x with its residual, and the threshold for that."""
        loads, x, residual = self._constant_loads, np.zeros_like(b), b.copy()
        gram = [[dot(one, other) for other in loads] for one in loads]
        shares = np.array([dot(load, b) for load in loads])
        levels = np.linalg.lstsq(gram, shares)[0]
        if has_offset := np.vdot(shares, levels).real > 0.5 * norm(b) ** 2:
            for rows, level, load in zip(self._fields, levels, loads, strict=True):
                x[rows] = level
                residual -= level * load
        threshold = Threshold(self._facts.weights, residual, tolerance)
        if guess is not None and norm(left := self._residual(b, guess)) < norm(residual):
            x, residual = guess, left
            threshold.limits = np.minimum(
                threshold.limits, max(tolerance, _LEAST_GAIN) * threshold.norms(left)
            )
        if has_offset or x is guess:
            noise = EPSILON / 4 * threshold.norms(self._terms(b, x).astype(b.dtype))
            threshold.limits = np.maximum(threshold.limits, noise)
        return x, residual, threshold

    def _corrected(
        self, solution: Solution, residual: Array, threshold: Threshold | None = None
    ) -> Solution:
        assert self._solve is not None
        if isinstance(self._solve, Ladder):
            step = self._solve.correction(
                residual, threshold or Threshold(self._facts.weights, residual)
            )
        else:
            step = self._solve(residual, None)
        return Solution(solution.x + step.x, step.method, solution.iterations + step.iterations)

    def _refined(self, b: Array, guess: Array | None, tolerance: float) -> tuple[Solution, float]:
        assert self._solve is not None
        size, threshold = norm(b), None
        if size == 0:
            return Solution(np.zeros_like(b), "none"), 0.0
        if isinstance(self._solve, Ladder):
            x, residual, threshold = self._start(b, guess, tolerance)
            solution = self._corrected(Solution(x, "none"), residual, threshold)
            solution, limit = self._polished(b, solution, tolerance), threshold.limits[0]
        else:
            limit = (
                tolerance * size if guess is None else self._start(b, guess, tolerance)[2].limits[0]
            )
            solution = Solution(*self._solve(b, guess))
            if np.shape(solution.x) != b.shape:
                raise InputError(
                    f"The solver {solution.method} returned the shape {np.shape(solution.x)}, not "
                    f"{b.shape}."
                )
        for _ in range(3):
            solution = solution._replace(x=np.require(solution.x, b.dtype, ["C", "W"]))
            error = norm(residual := self._residual(b, solution.x))
            if not np.isfinite(error):
                break
            if error <= limit + 10 * EPSILON * self._facts.statistics.norm * norm(solution.x):
                if error > max(_SUSPECT, 2 * tolerance) * size and solution.method != "direct":
                    break
                return solution, error / size
            solution = self._corrected(solution, residual, threshold)
        raise ConvergenceError(f"the relative residual stays at {error / size:.1e}")

    def _polished(self, b: Array, solution: Solution, tolerance: float) -> Solution:
        """Go on where a region or a field is so weak that no norm of the whole has seen it."""
        for _ in range(2 if self._has_contrast or len(self._fields) > 1 else 0):
            residual, terms = self._residual(b, solution.x), self._terms(b, solution.x)
            excess = np.abs(residual) - 1e3 * tolerance * terms
            if not self._has_contrast:
                for rows in self._fields:
                    # A constraint has no scale of its own: its terms may all be round-off.
                    has_scale = self._facts.inverse_diagonal[rows].all()
                    limit = 1e3 * tolerance * np.linalg.norm(terms[rows])
                    excess[rows] = has_scale and np.linalg.norm(residual[rows]) > limit
            if not (excess > 0).any():
                break
            solution = self._corrected(solution, np.where(excess > 0, residual, 0))
        return solution
