"""Whether the equation is elliptic, and whether the mesh resolves its layers and waves."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

import plugfem as pf

from .options import Options

_CONSTANTS = pf.Lagrange(0)


def diffusion_size(a: pf.Array) -> pf.Array:
    """|a| (n, q), or the largest diagonal entry of a tensor (d, d, n, q)."""
    return np.asarray(abs(a) if a.ndim == 2 else abs(np.diagonal(a)).max(axis=-1))


def _definiteness(a: pf.Array) -> pf.Array:
    """The least ξ·aξ over unit vectors, relative to the size of a; 1 where a is complex."""
    tensor = a if a.ndim == 4 else a[None, None]
    least = tensor[0, 0].real
    if len(tensor) > 1:
        least = np.linalg.eigvalsh(np.nan_to_num(tensor + tensor.swapaxes(0, 1)).real.T / 2)[
            ..., 0
        ].T
    size = abs(tensor).max(axis=(0, 1))
    return np.where(tensor.imag.any(axis=(0, 1)), 1, least / np.where(size > 0, size, 1))


class _Pointwise(pf.Coefficient):
    """function(*data), with 0 where that is undefined. Constant data are not spread out first."""

    def __init__(self, function: Callable[..., pf.Array], data: list[pf.Coefficient]) -> None:
        self._function, self._data = function, data

    def values(self, at: pf.Sample) -> pf.Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(self._function(*(each.values(at) for each in self._data)))


def _at_centroids(state: pf.ModelState, function: Callable[..., pf.Array], *names: str) -> pf.Array:
    """function(*coefficients) (cells,), with 0 where that is undefined."""
    data = _Pointwise(function, [state.coefficient(name) for name in names])
    return pf.Space(state.mesh, _CONSTANTS).interpolate(data).coefficients


def _shown(point: pf.Array) -> str:
    return "(" + ", ".join(f"{coordinate:.6g}" for coordinate in point) + ")"


def _place(mesh: pf.Mesh, cell: Any) -> str:
    return _shown(mesh.points[mesh.cells[cell]].mean(axis=0))


def _extreme(state: pf.ModelState, values: pf.Array, pick: Any = max) -> tuple[float, str]:
    """The greatest of some values (cells,), or with `min` the least, and its place."""
    cell = values.argmax() if pick is max else values.argmin()
    found = state.gathered((values[cell], _place(state.mesh, cell)))
    value, place = pick(found, key=lambda pair: pair[0])
    return value, place


def require_elliptic(state: pf.ModelState) -> tuple[float, str]:
    """Refuse a real diffusion that is negative in some direction; say where it is least."""
    least, place = _extreme(state, _at_centroids(state, _definiteness, "diffusion"), min)
    if least < -1e-12:
        raise pf.InputError(
            "The diffusion is negative or not positive definite at "
            f"{place}. Check its signs: the equation already has the "
            "minus of −div(diffusion ∇u)."
        )
    return least, place


def require_forward(state: pf.ModelState) -> None:
    """Refuse a negative factor of the highest time derivative: every ripple would explode."""
    name = "capacity" if state.coefficient("inertia").is_zero else "inertia"
    factor = _at_centroids(state, np.real, name)
    if factor.min() < -1e-12 * abs(factor).max():
        raise pf.InputError(
            f"The {name} is negative at {_place(state.mesh, factor.argmin())}, so the equation "
            "has no stable solution. Check its sign: it stands on the left, beside "
            "−div(diffusion ∇u)."
        )


def warn_of_regime(state: pf.ModelState, options: Options) -> None:
    """Warn of a vanishing diffusion, of infinite energy, and of what is not resolved."""
    least, place = require_elliptic(state)
    if least < 1e-14 and not (options.time or options.equation.stabilise):
        pf.warn(
            f"The diffusion vanishes at {place}, at least in one "
            "direction. The equation is not elliptic there, and u may mean nothing."
        )
    _warn_if_unresolved(state, is_stabilised=options.equation.stabilise)
    if not options.eigen and len(points := state.singular_points):
        pf.warn(
            f"A point source or a jump in the Dirichlet values at {_shown(points[0])} gives the "
            "exact solution infinite energy. The energy grows with refinement, and so does u at a "
            "source or the flux at a jump."
        )


def _warn_if_unresolved(state: pf.ModelState, *, is_stabilised: bool) -> None:
    """Warn of a cell Péclet number above 1, and of fewer than 6 nodes per wavelength."""
    mesh, degree = state.mesh, state.fields["u"].space.element.degree
    is_still, is_inert = (state.coefficient(name).is_zero for name in ("velocity", "reaction"))
    if is_still and is_inert:
        return
    d = mesh.dimension
    spacing = (math.factorial(d) * mesh.cell_measures) ** (1 / d) / degree

    def peclet(a: pf.Array, velocity: pf.Array) -> pf.Array:
        v = velocity.reshape(-1, *velocity.shape[-2:])
        speed = np.linalg.norm(v, axis=0)
        along = a if a.ndim == 2 else np.einsum("i...,ij...,j...", v.conj(), a, v) / speed**2
        return np.asarray(np.minimum(speed / (2 * abs(along)), 1e100))

    def wave_number(a: pf.Array, c: pf.Array) -> pf.Array:
        return np.asarray(np.sqrt(np.clip(-c.real / diffusion_size(a), 0, 1e100)))

    if not (is_still or is_stabilised):
        numbers = spacing * _at_centroids(state, peclet, "diffusion", "velocity")
        number, place = _extreme(state, numbers)
        if number > 1:
            pf.warn(
                f"Advection dominates: the cell Péclet number is {number:.3g} at "
                f"{place}. Above 1, u can oscillate near layers. Refine, "
                "or set stabilise = true."
            )
    phases = spacing * _at_centroids(state, wave_number, "diffusion", "reaction")
    phase, place = _extreme(state, phases)
    if phase > 2 * np.pi / 6:
        pf.warn(
            f"The negative reaction makes waves with only {2 * np.pi / phase:.2g} nodes per "
            f"wavelength at {place}. Refine, or take a higher degree."
        )
