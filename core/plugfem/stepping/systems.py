"""The systems of ordinary differential equations that steppers advance."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, diags_array

from plugfem.algebra import csr
from plugfem.messages.errors import InputError, SingularSystemError
from plugfem.runtime.arrays import Array, Sparse, inexact
from plugfem.solving.checked import CheckedSolve
from plugfem.solving.direct import factorise
from plugfem.solving.methods import as_solver
from plugfem.solving.system import LinearSolver, LinearSystem
from plugfem.space.space import Space
from plugfem.stepping.spectrum import largest_eigenvalue

ConstrainedSolve = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class State:
    """The unknowns `u` after `step` steps, at `time`, and the system's second vector `v`.

    A stepper never changes the arrays of a state that it has returned.
    """

    step: int
    time: float
    u: Array
    v: Array


@dataclass(frozen=True, eq=False)
class Evolution:
    """What all systems have: matrices (n, n), a `load` f(t) (n,), and Dirichlet data.

    The dofs `fixed` take the values `prescribed(t)`, or zero. The `solver` "auto" factorises;
    multigrid needs to know the `space`.
    """

    mass: Sparse
    stiffness: Sparse
    load: Callable[[float], Array] | None = field(default=None, kw_only=True)
    fixed: Any = field(default=(), kw_only=True)
    prescribed: Callable[[float], Any] | None = field(default=None, kw_only=True)
    solver: str | LinearSolver = field(default="auto", kw_only=True)
    space: Space | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "mass", csr.canonical(self.mass))
        object.__setattr__(self, "stiffness", csr.canonical(self.stiffness))
        if not self.mass.shape == self.stiffness.shape == (self.size, self.size):
            raise InputError(
                f"The mass matrix {self.mass.shape} and the stiffness matrix "
                f"{self.stiffness.shape} must be square and of one size."
            )
        if not np.isfinite(self.mass.data.sum() + self.stiffness.data.sum()):
            raise InputError("The mass or the stiffness matrix has entries that are not finite.")
        fixed = np.asarray(self.fixed)
        if fixed.ndim != 1 or (len(fixed) and fixed.dtype.kind not in "iu"):
            raise InputError("The fixed dofs must be a list of numbers, as Space.dofs_on gives.")
        if np.isin(fixed, np.arange(self.size)).sum() != len(fixed) or len(set(fixed)) < len(fixed):
            raise InputError(f"The fixed dofs must be distinct, and from 0 to {self.size - 1}.")
        object.__setattr__(self, "fixed", fixed.astype(int))

    @classmethod
    def example(cls, mass: Sparse, stiffness: Sparse, **data: Any) -> Self:
        """A small undamped system of this type with these matrices, for testing steppers."""
        return cls(mass, stiffness, **data)

    @property
    def size(self) -> int:
        """n."""
        return int(self.mass.shape[0])

    @property
    def v_size(self) -> int:
        """The length of a state's second vector."""
        return 0

    @cached_property
    def _is_free(self) -> Array:
        mask = np.ones(self.size, bool)
        mask[self.fixed] = False
        return mask

    @cached_property
    def free(self) -> Array:
        """The dofs that are not fixed."""
        return np.flatnonzero(self._is_free)

    def load_at(self, time: float) -> Any:
        """f(t), or the number 0."""
        return 0.0 if self.load is None else _checked(self.load(time), self.size, "load")

    def fixed_at(self, time: float) -> Array:
        """The values of the fixed dofs."""
        values = 0.0 if self.prescribed is None else self.prescribed(time)
        count = len(self.fixed)
        return _checked(np.full(count, values) if np.ndim(values) == 0 else values, count, "data")

    def _initial_state(self, u: ArrayLike, v: ArrayLike) -> State:
        """Copies of u, with its Dirichlet data, and of v, which is zero if it is empty."""
        u, values = _checked(u, self.size, "initial u"), self.fixed_at(0.0)
        v = _checked(v if np.size(v) else np.zeros(self.v_size), self.v_size, "initial v")
        dtype = np.result_type(u, v, values)
        state = State(0, 0.0, u.astype(dtype), v.astype(dtype))
        state.u[self.fixed] = values
        return state

    def _free_block(self, matrix: Sparse) -> Sparse:
        return csr.block(csr.canonical(matrix), self._is_free)

    def _block_solve(self, matrix: Sparse) -> Callable[[Array], Array]:
        """The inverse of the matrix's block of free dofs."""
        block = self._free_block(matrix)
        diagonal = block.diagonal()
        if block.nnz == np.count_nonzero(diagonal):
            if not diagonal.all():
                raise SingularSystemError("The matrix is singular: a free dof has no mass.")
            return lambda b: b / diagonal
        if self.solver != "auto":
            system = LinearSystem(block, self.space, self._is_free, matrix)
            checked = CheckedSolve(system, as_solver(self.solver))
            return lambda b: checked(b)[0].x
        solve = factorise(block)
        if block.dtype.kind == "c":
            return solve
        return lambda b: solve(b.real) + 1j * solve(b.imag) if b.dtype.kind == "c" else solve(b)

    def _constrained(self, matrix: Sparse, inverse: Callable[[Array], Array]) -> ConstrainedSolve:
        coupling = matrix[:, self.fixed][self.free]

        def solve(b: Array, fixed_values: Array) -> Array:
            reduced = b[self.free]
            solution = inverse(reduced - coupling @ fixed_values if fixed_values.any() else reduced)
            x = np.empty(self.size, np.result_type(solution, fixed_values))
            x[self.free], x[self.fixed] = solution, fixed_values
            return x

        return solve

    def factorised(self, matrix: Sparse) -> ConstrainedSolve:
        """Factorise once. x = solve(b, g) has matrix · x = b on free dofs, and g on fixed ones."""
        matrix = csr.canonical(matrix)
        return self._constrained(matrix, self._block_solve(matrix))

    @cached_property
    def _inverse_mass(self) -> Callable[[Array], Array]:
        return self._block_solve(self.mass)

    @cached_property
    def largest_eigenvalue(self) -> float:
        """The largest λ with A x = λ M x on the free dofs, to 1e-6 or better."""
        blocks = self._free_block(self.stiffness), self._free_block(self.mass)
        return largest_eigenvalue(*blocks, lambda b: self._inverse_mass(b))


def _checked(values: ArrayLike, size: int, name: str) -> Array:
    if np.shape(values) != (size,):
        raise InputError(f"The {name} must have the shape ({size},), not {np.shape(values)}.")
    return inexact(values)


class FirstOrderSystem(Evolution):
    """M u′ + A u = f(t). The `v` of its states is empty."""


class SecondOrderSystem(Evolution):
    """M u″ + A u = f(t). The `v` of its states is the velocity."""

    @property
    def v_size(self) -> int:
        """n."""
        return self.size

    def _initial_state(self, u: ArrayLike, v: ArrayLike) -> State:
        state = super()._initial_state(u, v)
        if self.prescribed is None:
            state.v[self.fixed] = 0
        return state

    def accelerated(self, u: Array, v: Array, time: float, tau: float, on_fixed: Array) -> Array:
        """The new array w with M (w − v) = τ (f(t) − A u) on free dofs, and `on_fixed` on the rest.

        M is factorised once for the system. If it is diagonal, this costs one threaded product.
        """
        if self._lumped is None:
            force = self.load_at(time) - self.stiffness @ u
            return np.asarray(v + self._solve_mass(tau * force, on_fixed - v[self.fixed]))
        inverse, operator = self._lumped
        if self.load is not None:
            v = v + tau * inverse * self.load_at(time)
        w = np.empty(self.size, np.result_type(u, v, on_fixed, operator.matrix.dtype))
        operator.multiply_add(u, -tau, v, w)
        w[self.fixed] = on_fixed
        return w

    @cached_property
    def _solve_mass(self) -> ConstrainedSolve:
        return self._constrained(self.mass, self._inverse_mass)

    @cached_property
    def _lumped(self) -> tuple[Array, csr.Operator] | None:
        """M⁻¹ (n,) and M⁻¹A, if M is diagonal."""
        diagonal = self.mass.diagonal()
        if not np.count_nonzero(self.mass.data) == np.count_nonzero(diagonal) == self.size:
            return None
        scaled = self.stiffness.copy()
        scaled.data = scaled.data / np.repeat(diagonal, np.diff(scaled.indptr))
        scaled.eliminate_zeros()
        return 1 / diagonal, csr.Operator(scaled)


@dataclass(frozen=True, eq=False)
class SplitSystem(Evolution):
    """M u′ + D u + Gᵀ W v = f(t) and v′ + σ v = G u: a damped wave as two first-order equations.

    G (m, n) is the `gradient` and D (n, n) the `damping`. The positive `weights` W and the `decay`
    σ are diagonal, given as numbers or vectors (m,). The stiffness is A = Gᵀ W G, and without
    damping M u″ + A u = f′.
    """

    stiffness: Sparse = field(init=False)
    gradient: Sparse = field(kw_only=True)
    weights: Any = field(default=1.0, kw_only=True)
    damping: Sparse = field(default=None, kw_only=True)
    decay: Any = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        gradient = csr.canonical(self.gradient)
        count, size = gradient.shape
        damping = csr.canonical(csr_array((size, size)) if self.damping is None else self.damping)
        if not np.shape(self.mass) == damping.shape == (size, size):
            raise InputError(
                f"With a gradient {gradient.shape}, the mass matrix {np.shape(self.mass)} and the "
                f"damping {damping.shape} must have the shape {(size, size)}."
            )
        for name in ("weights", "decay"):
            given = getattr(self, name)
            values = np.full(count, given) if np.ndim(given) == 0 else given
            object.__setattr__(self, name, _checked(values, count, name))
        if not ((self.weights > 0).all() and (self.decay >= 0).all()):
            raise InputError("The weights must be positive, and the decay must not be negative.")
        object.__setattr__(self, "gradient", gradient)
        object.__setattr__(self, "damping", damping)
        object.__setattr__(self, "stiffness", gradient.T @ diags_array(self.weights) @ gradient)
        super().__post_init__()

    @classmethod
    def example(cls, mass: Sparse, stiffness: Sparse, **data: Any) -> Self:
        """The undamped system whose gradient is a dense square root of the stiffness."""
        values, vectors = np.linalg.eigh(csr_array(stiffness).toarray())
        return cls(mass, gradient=(vectors * np.sqrt(values.clip(0))) @ vectors.T, **data)

    @property
    def v_size(self) -> int:
        """m."""
        return int(self.gradient.shape[0])


def initial_state(system: Evolution, u: ArrayLike, v: ArrayLike) -> State:
    """The state at t = 0, with the system's Dirichlet data."""
    return system._initial_state(u, v)  # noqa: SLF001
