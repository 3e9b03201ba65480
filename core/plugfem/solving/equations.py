"""Discrete equations F(t, u, u′, u″) = 0, as Newton's method and time stepping see them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from plugfem.runtime.arrays import Array, Sparse
from plugfem.runtime.ranks import ALONE, Ranks


class Moment(NamedTuple):
    """u (n,) at a `time`, with its time derivatives (n,); None stands for zero."""

    time: float
    u: Array
    rate: Array | None = None
    acceleration: Array | None = None


class Correct(Protocol):
    """A matrix J that is set up for solving."""

    def __call__(self, b: Array, tolerance: float = ...) -> Array:
        """δ (n,) with J δ = b on the free dofs, such that u + δ meets the constraints if u does.

        An iteration may stop at this relative `tolerance`; by default it is as tight as can be.
        """


class Equations(ABC):
    """n equations, of which constraints replace some.

    `blocks` are the dofs of each field, whose units differ. `order` is the highest time
    derivative. The equations are `is_linear` if F is affine in u and its derivatives.
    `has_moving_matrix` says that the Jacobian depends on t itself, and `has_moving_data` that
    anything does, Dirichlet values included. Several `ranks` each have a part of every vector.
    """

    size: int
    blocks: Sequence[slice]
    order: int = 0
    is_linear: bool = False
    has_moving_matrix: bool = False
    has_moving_data: bool = False
    ranks: Ranks = ALONE

    @abstractmethod
    def residual(self, at: Moment) -> Array:
        """F (n,), constrained rows included. Raises `NotFinite` where it is undefined."""

    @abstractmethod
    def jacobian(self, at: Moment, factors: tuple[float, float, float] = (1, 0, 0)) -> Sparse:
        """a ∂F/∂u + b ∂F/∂u′ + c ∂F/∂u″ for the `factors` a, b, c, as CSR (n, n)."""

    @abstractmethod
    def constrained(self, time: float, u: Array) -> Array:
        """A copy of u that meets the constraints at this time. The map is affine in u."""

    @abstractmethod
    def solver(self, matrix: Sparse) -> Correct:
        """Set up a Jacobian. This, or the solve, raises `SingularSystemError` if it is singular."""

    def is_dear(self) -> bool:
        """Whether the latest solver took as long to set up as many residuals and solves take."""
        return False
