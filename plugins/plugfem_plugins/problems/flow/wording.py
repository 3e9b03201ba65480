"""The equation of one case, with only the terms that it has."""

import plugfem as pf

from .options import Options

_KEYS = {
    "velocity": "velocity is the value of u.",
    "pressure": "pressure marks an opening, where viscosity ∂u/∂n − p n = −pressure · n.",
}


def wording(options: Options) -> pf.Wording:
    """For the report."""
    is_stokes = options.fluid.density.is_zero
    inertia = "density (∂u/∂t + (u·∇)u) − " if options.time else "density (u·∇)u − "
    right = "body" if options.fluid.body else "0"
    if options.eigen:
        right = "λ u" if is_stokes else "λ · density · u"
    start = "−" if is_stokes or options.eigen else inertia
    used = [key for key in _KEYS if any(getattr(each, key) for each in options.boundary.values())]
    return pf.Wording(
        equation=f"{start}viscosity Δu + ∇p = {right}\ndiv u = 0",
        note="The fluid is incompressible; u is its velocity and p its pressure"
        + ", whose mean is taken as zero" * options.is_enclosed
        + ".",
        boundaries=" ".join(_KEYS[key] for key in used),
        elsewhere="a wall at rest: u = 0",
        meanings={
            "u": "the velocity u",
            "p": "the pressure p",
            "figure u": "the speed with streamlines, and the pressure",
            "speed_max": "greatest speed",
            "eigenvalues": "the rate at which the mode decays",
            **{
                f"flow_{name}": "volume that flows out per time through "
                + ("all other boundaries" if name == "*" else f"the boundary {name}")
                for name in options.boundary
            },
        },
    )
