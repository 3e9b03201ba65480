"""The systems of ordinary differential equations that steppers advance."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from plugfem.arrays import Array, Sparse
from plugfem.errors import InputError
from plugfem.solving.direct import factorise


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

    The dofs `fixed` take the values `prescribed(t)`, or zero.
    """

    mass: Sparse
    stiffness: Sparse
    load: Callable[[float], Array] | None = field(default=None, kw_only=True)
    fixed: Any = field(default=(), kw_only=True)
    prescribed: Callable[[float], Any] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "mass", csr_array(self.mass))
        object.__setattr__(self, "stiffness", csr_array(self.stiffness))
        object.__setattr__(self, "fixed", np.asarray(self.fixed, dtype=int))
        if not self.mass.shape == self.stiffness.shape == (self.size, self.size):
            raise InputError(
                f"The mass matrix {self.mass.shape} and the stiffness matrix "
                f"{self.stiffness.shape} must be square and of one size."
            )

    @property
    def size(self) -> int:
        """n."""
        return int(self.mass.shape[0])

    @cached_property
    def free(self) -> Array:
        """The dofs that are not fixed."""
        return np.setdiff1d(np.arange(self.size), self.fixed)

    def load_at(self, time: float) -> Any:
        """f(t), or the number 0."""
        return 0.0 if self.load is None else self.load(time)

    def fixed_at(self, time: float) -> Array:
        """The values of the fixed dofs."""
        values = 0.0 if self.prescribed is None else self.prescribed(time)
        return np.broadcast_to(values, self.fixed.shape)

    def factorised(self, matrix: Sparse) -> Callable[[Array, Array], Array]:
        """Factorise once. x = solve(b, g) has matrix · x = b on free dofs, and g on fixed ones."""
        rows = csr_array(matrix)[self.free]
        block, coupling = rows[:, self.free], rows[:, self.fixed]
        solve_free = factorise(block) if len(self.free) else lambda b: b

        def solve(b: Array, fixed_values: Array) -> Array:
            reduced = b[self.free] - coupling @ fixed_values
            x = np.empty(self.size, reduced.dtype)
            if reduced.dtype.kind == "c" and block.dtype.kind != "c":
                x[self.free] = solve_free(reduced.real) + 1j * solve_free(reduced.imag)
            else:
                x[self.free] = solve_free(reduced)
            x[self.fixed] = fixed_values
            return x

        return solve


class FirstOrderSystem(Evolution):
    """M u′ + A u = f(t). The `v` of its states is empty."""


class SecondOrderSystem(Evolution):
    """M u″ + A u = f(t). The `v` of its states is the velocity."""
