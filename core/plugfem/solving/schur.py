"""An approximate inverse of the Schur complement S = D − C A⁻¹ B of a pressure.

Over short distances viscosity rules, and S is like a mass matrix with the diagonal of
−C diag(A)⁻¹ B. Over long ones the fluid follows the pressure's gradient as in Darcy's law, held
back by walls or by inertia. There S is like −L = −C K B, where the diagonal K is the velocity that
A gives for an even force. The two inverses add, which for inertia is Cahouet and Chabard's
preconditioner. The skew part N of A, its advection, adds the least-squares commutator
−L⁻¹ C K N K B L⁻¹.
"""

from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array, diags_array

from plugfem.algebra import csr
from plugfem.assembly.assemble import assemble
from plugfem.assembly.terms import Mass
from plugfem.messages.errors import ConvergenceError
from plugfem.runtime.arrays import Array, Sparse
from plugfem.solving.cycle import VCycle
from plugfem.solving.hierarchy import Plan
from plugfem.solving.krylov import Pace, Slow, Threshold, gmres
from plugfem.solving.smoothers import GaussSeidel
from plugfem.solving.unknowns import Part

# The diagonal sees only the shortest velocities, and the two inverses overlap. By trial, 2 to 5.
_MASS_WEIGHT = 3


def schur_diagonal(matrix: Sparse, velocity: Part, pressure: Part) -> Array:
    """The diagonal of −C diag(A)⁻¹ B."""
    u, p = velocity.rows, pressure.rows
    return -np.asarray(matrix[p, u].multiply(matrix[u, p].T) @ csr.inverse_diagonal(matrix)[u])


def _mobility(velocity: Part, solve: VCycle) -> Array:
    """K (velocity's rows,). It is at least what the diagonal alone gives."""
    space, momentum = velocity.block.space, solve.matrix
    force = velocity.kept(
        ("volumes", velocity.block.name), lambda: assemble(Mass(), space).diagonal()
    )
    force = force[velocity.nodes].astype(momentum.dtype)
    response, least = np.empty_like(force), csr.inverse_diagonal(momentum)
    solve(force, response)
    return np.asarray(least * np.maximum(np.abs(response / (force * least)), 1))


def _mass_like(pressure: Part, diagonal: Array) -> Sparse:
    """The pressure's mass matrix, scaled to have this diagonal."""
    mass = pressure.kept(
        ("mass", pressure.block.name),
        lambda: pressure.elimination.reduced(assemble(Mass(), pressure.block.space)),
    )
    weights = np.sqrt(np.abs(diagonal / mass.diagonal()))
    return diags_array(np.sign(diagonal) * weights) @ mass @ diags_array(weights)


def _probe(darcy: Sparse, cycle: VCycle) -> None:
    """Make sure that no pressure is spurious, which the solve for a fitting load would not tell."""
    b = np.random.default_rng(0).standard_normal(darcy.shape[0]).astype(darcy.dtype)
    threshold = Threshold(np.ones(len(b)), b, 1e-3 / len(b) ** 0.5)
    x, operator = np.zeros_like(b), csr.Operator(darcy)
    with suppress(Slow):
        gmres(operator, cycle, threshold, Pace(500), b.copy(), x)
    if not threshold(b - darcy @ x) <= 2:
        raise ConvergenceError("the pressure seems to have spurious modes")


class Schur:
    """x ≈ S⁻¹ b for the pressure of a `plan`, given the cycle of its velocity."""

    def __init__(self, matrix: Sparse, momentum: VCycle, plan: Plan) -> None:
        velocity, pressure = momentum.plan.part, plan.part
        assert velocity is not None
        assert pressure is not None
        u, p = velocity.rows, pressure.rows
        own, diagonal = matrix[p, p], schur_diagonal(matrix, velocity, pressure)
        if not diagonal.all():
            raise ConvergenceError(f"no free velocity acts on a dof of {pressure.block.name}")
        # A lone entry is the spring of a mean, which holds the constant and nothing else.
        self._spring = (int(own.indices[0]), own.data[0]) if own.nnz == 1 else None
        viscous = csr.canonical(
            _MASS_WEIGHT * _mass_like(pressure, diagonal) + (0 if self._spring else own)
        )
        self._smooth = GaussSeidel(csr.Operator(viscous), csr.inverse_diagonal(viscous))
        mobility = diags_array(_mobility(velocity, momentum))
        gradient = csr_array(mobility @ matrix[u, p])
        darcy = csr.canonical(matrix[p, u] @ gradient - own)
        self._darcy = VCycle(csr.Operator(darcy), csr.inverse_diagonal(darcy), plan)
        pressure.kept(("stable", pressure.block.name), lambda: _probe(darcy, self._darcy))
        self._commutator = None
        if momentum.plan.is_advective:
            self._commutator = matrix[p, u] @ mobility / 2, momentum.matrix, gradient

    def __call__(self, b: Array, x: Array) -> None:
        """Overwrite x."""
        if self._spring:
            (anchor, stiffness), total, b = self._spring, b.sum(), b.copy()
            b[anchor] -= total
        x.fill(0)
        self._smooth(b, x, backward=False)
        work = np.empty_like(b)
        self._darcy(b, work)
        x -= work
        if self._commutator:
            divergence, momentum, gradient = self._commutator
            flow = gradient @ work
            self._darcy(divergence @ (momentum @ flow - momentum.T @ flow), work)
            x -= work
        if self._spring:
            x += total / stiffness - x[anchor]
