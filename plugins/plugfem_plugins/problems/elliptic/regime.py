"""Whether the equation is elliptic, and whether the mesh resolves its layers and waves."""

from collections.abc import Callable
from typing import Any

import numpy as np

import plugfem as pf

from .conditions import shown
from .options import Equation, is_zero

_CONSTANTS = pf.Lagrange(0)


def diffusion_size(a: pf.Array) -> pf.Array:
    """|a| (n, q), or the largest diagonal entry of a tensor (d, d, n, q)."""
    return np.asarray(abs(a) if a.ndim == 2 else abs(np.diagonal(a)).max(axis=-1))


def _definiteness(a: pf.Array) -> pf.Array:
    """The least ξ·aξ over unit vectors, relative to the size of a; 1 where a is complex."""
    tensor = a if a.ndim == 4 else a[None, None]
    least = tensor[0, 0].real
    if len(tensor) == 2:
        (p, q), (r, s) = tensor.real
        least = (p + s - np.hypot(p - s, q + r)) / 2
    size = abs(tensor).max(axis=(0, 1))
    return np.where(tensor.imag.any(axis=(0, 1)), 1, least / np.where(size > 0, size, 1))


def _at_centroids(mesh: pf.Mesh, function: Callable[..., pf.Array], *data: Any) -> pf.Array:
    """function(*data) (cells,), with 0 where that is undefined."""
    finite = pf.Derived(lambda *values: np.nan_to_num(function(*values)), *data)
    space = pf.Space(mesh, _CONSTANTS)
    return np.asarray(space.interpolate(finite).coefficients[space.cell_dofs[:, 0]])


def _place(mesh: pf.Mesh, cell: Any) -> str:
    return shown(mesh.points[mesh.cells[cell]].mean(axis=0))


def require_elliptic(equation: Equation, mesh: pf.Mesh) -> None:
    """Refuse a real diffusion that is negative in some direction."""
    least = _at_centroids(mesh, _definiteness, equation.diffusion)
    if least.min() < -1e-12:
        raise pf.InputError(
            f"The diffusion is negative or not positive definite at {_place(mesh, least.argmin())}"
            ". Check its signs: the equation already has the minus of −div(diffusion ∇u)."
        )


def warn_if_degenerate(equation: Equation, mesh: pf.Mesh) -> None:
    """Warn of a real diffusion that is zero in some direction."""
    least = _at_centroids(mesh, _definiteness, equation.diffusion)
    if least.min() < 1e-14:
        pf.warn(
            f"The diffusion vanishes at {_place(mesh, least.argmin())}, at least in one "
            "direction. The equation is not elliptic there, and u may mean nothing."
        )


def warn_if_unresolved(equation: Equation, space: pf.Space) -> None:
    """Warn of a cell Péclet number above 1, and of fewer than 6 nodes per wavelength."""
    mesh, a = space.mesh, equation.diffusion
    if is_zero([equation.velocity, equation.reaction]):
        return
    spacing = (mesh.dimension * mesh.cell_measures) ** (1 / mesh.dimension) / space.element.degree

    def peclet(a: pf.Array, velocity: pf.Array) -> pf.Array:
        v = velocity.reshape(-1, *velocity.shape[-2:])
        speed = np.linalg.norm(v, axis=0)
        along = a if a.ndim == 2 else np.einsum("i...,ij...,j...", v.conj(), a, v) / speed**2
        return np.asarray(np.minimum(speed / (2 * abs(along)), 1e100))

    def wave_number(a: pf.Array, c: pf.Array) -> pf.Array:
        return np.asarray(np.sqrt(np.clip(-c.real / diffusion_size(a), 0, 1e100)))

    if not is_zero(equation.velocity):
        numbers = spacing * _at_centroids(mesh, peclet, a, equation.velocity)
        if numbers.max() > 1:
            pf.warn(
                f"Advection dominates: the cell Péclet number is {numbers.max():.3g} at "
                f"{_place(mesh, numbers.argmax())}. Above 1, u can oscillate near layers. Refine."
            )
    phases = spacing * _at_centroids(mesh, wave_number, a, equation.reaction)
    if phases.max() > 2 * np.pi / 6:
        pf.warn(
            f"The negative reaction makes waves with only {2 * np.pi / phases.max():.2g} nodes per "
            f"wavelength at {_place(mesh, phases.argmax())}. Refine, or take a higher degree."
        )
