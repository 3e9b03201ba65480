"""Whether the data are possible, and whether equation and mesh suit the answer."""

import plugfem as pf

from .options import Options

_UNRESOLVED = 20  # the cell Péclet number; wiggles can start at 1, but stay small for long
_NOTABLE_SHARE = 0.01


def require_possible(state: pf.ModelState) -> None:
    """Refuse a fluid that cannot exist."""
    for name, holds, words in ("viscosity", "> 0", "above 0"), ("density", ">= 0", "at least 0"):
        if state.value(integral=f"imag({name}) != 0"):
            raise pf.InputError(f"'fluid.{name}' must be real.")
        if state.value(integral=f"not real({name}) {holds}"):
            least = state.value(min=name) + 0.0
            raise pf.InputError(f"'fluid.{name}' must be {words}, but reaches {least:.6g}.")


def require_meaningful_boundaries(state: pf.ModelState, options: Options) -> None:
    """Refuse an opening that has no pressure, and a pressure that has no opening."""
    for name, data in options.boundary.items():
        is_inside = any(state.gathered(len(state.boundary(name) - state.mesh.boundary)))
        if is_inside and (data.pressure or not data.velocity):
            raise pf.InputError(
                f"[boundary.{name}] has facets inside the fluid, which can only take a velocity. "
                "For an obstacle, make its shape a hole."
            )
        if data.free_axes and not is_inside and any(state.gathered(len(state.boundary(name)))):
            across = " + ".join(f"abs(n[{k}])" for k in data.free_axes)
            is_open = state.value(mean=across, boundary=name) > 1e-8
            if is_open != bool(data.pressure):
                fault = "crosses it, so it needs a" if is_open else "runs along it, so it takes no"
                raise pf.InputError(
                    f'In [boundary.{name}], the "free" part of the velocity {fault} pressure.'
                )


def warn_of_regime(state: pf.ModelState, options: Options) -> None:
    """Warn of a viscosity that varies, and of cells that are too large for the speed."""
    mean = float(state.value(mean="viscosity"))
    if state.value(mean=f"abs(viscosity - {mean!r})") > 1e-6 * mean:
        pf.warn(
            "The viscosity varies, and the equation has div(viscosity ∇u). That is the true "
            "viscous force only for parallel layers; otherwise state 2 viscosity sym(∇u) in "
            "weak-form."
        )
    peclet = f"density*norm(u)*h/(2*{state.fields['u'].space.element.degree}*viscosity)"
    if not options.eigen and state.value(mean=f"{peclet} > {_UNRESOLVED}") > _NOTABLE_SHARE:
        pf.warn(
            f"Advection dominates: the cell Péclet number reaches {state.value(max=peclet):.3g}. "
            "The velocity can oscillate near walls and in wakes. Refine there."
        )
