"""PETSc's solvers: which is tried, and the test that its answer must pass."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from weakref import WeakSet

import numpy as np
from petsc4py import PETSc

from plugfem.messages.errors import ConvergenceError, InputError, SingularSystemError
from plugfem.messages.feedback import warn
from plugfem.models.sharing import Layout
from plugfem.mpi.rows import Rows
from plugfem.mpi.world import PetscError
from plugfem.runtime.arrays import EPSILON, Array
from plugfem.runtime.memory import available_memory
from plugfem.solving.system import TOLERANCE, WORST_CONDITION

_CHEAP_TO_FACTORISE = 200_000  # unknowns; above that, an iteration gets more patience
_CHOICES = ("ksp_type", "pc_type", "ksp_max_it")  # with these, nothing else is tried
_REASONS = {
    value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if name[:3] == "DIV"
}
_WORKSPACE_TOO_SMALL, _ZERO_PIVOT, _NO_MEMORY = (-8, -9, -17, -20), (-6, -10), (-7, -13, -19)

# Where an iteration has failed, Newton's further steps do not wait for it to fail again.
_GIVEN_UP: WeakSet[Layout] = WeakSet()


def _is_given(*names: str) -> bool:
    """Whether PETSC_OPTIONS sets one of these."""
    return any(PETSc.Options().hasName(name) for name in names)


class _Stalling:
    """Ends GMRES once its rate so far cannot reach the tolerance in the `most` iterations."""

    def __init__(self, most: int) -> None:
        self._most, self._first = most, 0.0

    def __call__(self, ksp: Any, step: int, norm: float) -> int:
        self._first = self._first if step else norm
        is_late = step >= 60 and norm > self._first * ksp.rtol ** (step / self._most)
        reasons = PETSc.KSP.ConvergedReason
        return int(reasons.DIVERGED_BREAKDOWN if is_late else reasons.ITERATING)


class Krylov:
    """The `rows`, set up for solving on each rank's own dofs. `info` is about the latest solve.

    Unless PETSC_OPTIONS chooses the method, MUMPS takes over from an iteration that fails.
    """

    def __init__(self, rows: Rows, method: str) -> None:
        self._world, self._layout, self._method = rows.world, rows.layout, method
        self._is_real = not rows.world.any(rows.local.dtype.kind == "c")
        self._matrix = matrix = rows.assembled()
        self._size = matrix.norm(PETSc.NormType.INFINITY)
        if not np.isfinite(self._size):
            raise InputError("The matrix holds entries that are not finite.")
        self._scale = np.sqrt(np.where(rows.free, rows.moduli(1.0 * rows.free), 1)[rows.owned])
        self._free = rows.free[rows.owned]
        self._fields = {
            block.name: rows.layout.own(rows.numbers[block.dofs], block.dofs)
            for block in rows.blocks * (len(rows.blocks) > 1)
        }
        self._widths = {block.name: block.width for block in rows.blocks}
        self._is_symmetric = self._is_real and self._looks_symmetric()
        is_positive = self._world.all(matrix.getDiagonal().array.real > 0)
        may_iterate = is_positive and (self._is_real or method != "auto")
        self._is_direct = method == "direct" or not may_iterate or rows.layout in _GIVEN_UP
        self._motions = {}
        if not self._is_direct or _is_given("pc_type"):
            self._motions = {each.name: self._null_space(rows, each) for each in rows.blocks}
        self._ksp: Any = None
        self.info: dict[str, Any] = {}

    def _vector(self, values: Array) -> Any:
        return PETSc.Vec().createWithArray(
            np.array(values, PETSc.ScalarType), comm=self._world.comm
        )

    def _noise(self) -> Array:
        return np.random.default_rng(self._world.rank).standard_normal(len(self._free))

    def _looks_symmetric(self) -> bool:
        x, (forward, back) = self._vector(self._noise()), self._matrix.createVecs()
        self._matrix.mult(x, forward)
        self._matrix.multTranspose(x, back)
        return self._world.all(np.abs(forward.array - back.array) <= 1e-12 * self._scale**2)

    def _null_space(self, rows: Rows, block: Any) -> Any:
        """A field's constants and rotations, orthonormal as multigrid wants them."""
        motions = rows.layout.own(rows.motions(block)[0][block.dofs], block.dofs)
        sizes, directions = np.linalg.eigh(self._world.sum(motions.T @ motions))
        basis = motions @ (directions / np.sqrt(sizes))
        return PETSc.NullSpace().create(
            vectors=[self._vector(each) for each in basis.T], comm=self._world.comm
        )

    def _configured(self) -> Any:
        ksp = PETSc.KSP().create(self._world.comm)
        ksp.setOperators(self._matrix)
        is_definite = self._is_symmetric and not self._is_direct and not self._fields
        ksp.setType("cg" if is_definite else "gmres")
        pc = ksp.getPC()
        if self._is_direct:
            pc.setType("lu")
            pc.setFactorSolverType("mumps")
        else:
            pc.setType("fieldsplit" if self._fields else "gamg")
        most = (
            10 if self._is_direct else 300 if self._matrix.size[0] < _CHEAP_TO_FACTORISE else 2000
        )
        ksp.setTolerances(max_it=10_000 if _is_given("pc_type", "ksp_type") else most, atol=0)
        if not (is_definite or self._is_direct or _is_given(*_CHOICES)):
            ksp.addConvergenceTest(_Stalling(most))
        if self._motions and not self._fields:
            self._matrix.setNearNullSpace(*self._motions.values())
        if PETSc.Options().getString("pc_type", pc.getType()) == "fieldsplit" and self._fields:
            pc.setType("fieldsplit")
            pc.setFieldSplitIS(*self._splits())
            for part in pc.getFieldSplitSubKSP() if not self._is_direct else ():
                part.getPC().setType("gamg")
        ksp.setFromOptions()
        return ksp

    def _splits(self) -> Iterator[tuple[str, Any]]:
        for name, numbers in self._fields.items():
            rows = PETSc.IS().createGeneral(numbers, comm=self._world.comm)
            rows.setBlockSize(self._widths[name])
            rows.compose("nearnullspace", self._motions[name])
            yield name, rows

    def _set_up(self) -> Any:
        for spare in (50, 200, 1000):  # per cent of MUMPS's workspace, for pivots that it delays
            ksp = self._configured()
            pc = ksp.getPC()
            if pc.getType() not in ("lu", "cholesky") or pc.getFactorSolverType() != "mumps":
                ksp.setUp()
                return ksp
            pc.setFactorSetUpSolverType()
            factors = pc.getFactorMatrix()
            factors.setMumpsIcntl(14, spare)
            room = self._world.min(available_memory() / self._world.on_machine)
            factors.setMumpsIcntl(23, max(int(0.9e-6 * room), 1))
            ksp.setUp()
            if (code := factors.getMumpsInfog(1)) not in _WORKSPACE_TOO_SMALL:
                break
            ksp.destroy()
        if code in _ZERO_PIVOT or (code >= 0 and not self._is_regular(pc)):
            raise SingularSystemError(
                "The system is singular, so it has no unique solution. Look for a coefficient that "
                "vanishes, a missing boundary condition, a part that hangs on one node, a pair of "
                "elements that is not stable, or a frequency that is an eigenvalue."
            )
        if code in _NO_MEMORY:
            raise InputError(
                f"MUMPS has too little memory for {self._matrix.size[0]} unknowns. Take more "
                "machines, refine less, or choose an iteration in PETSC_OPTIONS."
            )
        if code < 0:
            raise ConvergenceError(f"MUMPS failed with INFOG(1) = {code}.")
        return ksp

    def _is_regular(self, pc: Any) -> bool:
        """Round-off hides most zero pivots. Inverse iteration on the scaled matrix finds them."""
        x = self._vector(self._noise() * self._free)
        for _ in range(2):
            pc.apply(self._vector(self._scale * x.array / x.norm()), x)
            x.array[:] *= self._scale
            if not x.norm() < WORST_CONDITION:
                return False
        return True

    def __call__(self, b: Array, tolerance: float = TOLERANCE) -> Array:
        """x with ‖b − A x‖ ≤ tolerance ‖b‖ + 10 ε ‖A‖ ‖x‖, or as PETSC_OPTIONS asks."""
        is_real = self._is_real and not self._world.any(b.dtype.kind == "c")
        x = None
        if not (self._is_direct or _is_given(*_CHOICES)):
            with suppress(ConvergenceError, PetscError), self._world.in_step():
                x = self._checked(b, tolerance)
            if x is None:
                self._is_direct, self._ksp = True, None
                _GIVEN_UP.add(self._layout)
                PETSc.garbage_cleanup(self._world.comm)
                if self._method != "auto":
                    warn("The chosen solver gave up, so the direct solver ran instead.")
        x = self._checked(b, tolerance) if x is None else x
        return np.array(x.real if is_real else x)

    def _checked(self, values: Array, tolerance: float) -> Array:
        ksp = self._ksp = self._ksp or self._set_up()
        name = f"petsc {ksp.getType()}+{ksp.getPC().getType()}"
        # A power of two scales exactly, and keeps squared norms within range.
        unit = 2.0 ** np.frexp(self._world.max(np.abs(values).max(initial=0)))[1]
        unit = 1.0 if 1e-50 < unit < 1e50 else unit
        b = self._vector(values / unit)
        x, step, residual = b.duplicate(), b.duplicate(), b.copy()
        x.zeroEntries()
        size, iterations, goal = b.norm(), 0, tolerance / (100 if tolerance < 1e-8 else 10)
        is_users = _is_given("ksp_rtol", "ksp_atol")
        for attempt in range(3):
            if not _is_given("ksp_rtol"):
                ksp.setTolerances(rtol=max(goal, 1e-4) if attempt else goal)
            ksp.solve(residual, step)
            iterations += ksp.getIterationNumber()
            if (reason := ksp.getConvergedReason()) < 0:
                raise ConvergenceError(
                    f"The linear solver ({name}) did not converge: {_REASONS.get(reason, reason)} "
                    f"after {iterations} iterations. Choose another in PETSC_OPTIONS."
                )
            x.axpy(1, step)
            self._matrix.mult(x, residual)
            residual.aypx(-1, b)
            error = residual.norm() / (size or 1)
            allowed = tolerance + min(10 * EPSILON * self._size * x.norm() / (size or 1), 1e-2)
            if is_users and ksp.getNormType() != PETSc.KSP.NormType.NONE and error < 1:
                if error > max(1e-6, allowed):
                    warn(
                        "The tolerance in PETSC_OPTIONS leaves a relative residual above 1e-6. "
                        "No error bar counts the error that this causes."
                    )
                break
            if error <= allowed and (attempt or not self._has_offset(x.array)):
                break
        else:
            raise ConvergenceError(
                f"The linear solver ({name}) did not converge: the relative residual stays at "
                f"{error:.1e}. Choose another in PETSC_OPTIONS."
            )
        self.info = {"solver": name, "solver_iterations": iterations, "solver_residual": error}
        return np.asarray(unit * x.array)

    def _has_offset(self, x: Array) -> bool:
        """Whether x is nearly constant, so that the tolerance says little about its variation."""
        x = x.real[self._free]
        high, low = self._world.max([x.max(initial=-np.inf), -x.min(initial=np.inf)]) * np.array(
            [1, -1]
        )
        return bool(high - low < 0.05 * abs(high))
