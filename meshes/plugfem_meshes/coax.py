"""The gap between a wire and an off-centre pipe, meshed through a conformal map."""

import math

import numpy as np

import plugfem as pf

_FEWEST_SPOKES = 40


def coax(
    wire_radius: float = 4 / 15, pipe_radius: float = 2 / 3, offset: float = 4 / 15
) -> pf.Mesh:
    """The gap between a wire at the origin and a pipe about (offset, 0).

    With b the limit point of the two circles that lies in the wire, w = r (z − b) / (r² − b z)
    maps the gap to the ring 1 < |w| < e^η. A polar grid with geometric radii there has square
    cells, and keeps their shape when it is mapped back; blending the circles would not.
    """
    r, big, d = wire_radius, pipe_radius, offset
    if not (r > 0 and r + abs(d) < big * (1 - 1e-12)):
        raise pf.InputError(
            f"The wire (radius {r:g}) must lie inside the pipe (radius {big:g}, offset {d:g}) "
            "without touching it: wire radius + |offset| < pipe radius."
        )
    if not 1e-50 < r < big < 1e50:
        raise pf.InputError(
            "The wire and pipe radii must lie between 1e-50 and 1e50. Rescale them."
        )
    # cosh η = (R² + r² − d²) / 2Rr, in a form that keeps its digits when the gap is narrow.
    eta = 2 * math.asinh(math.sqrt((big - r - d) * (big - r + d) / (4 * big * r)))
    b = -d * r / (big * math.exp(eta) - r)
    # The map spreads the spokes on the far side of the pipe by this factor.
    stretch = (big + abs(b - d)) / (big - abs(b - d))
    spokes = 4 * math.ceil(max(_FEWEST_SPOKES, 13 * stretch, 2 * math.pi / eta) / 4)
    rings = max(2, round(eta * spokes / (2 * math.pi)))
    pf.require_memory(2000 * spokes * rings, "The mesh of so narrow a gap", "Widen the gap.")

    w = np.exp(np.linspace(0, eta, rings + 1)[:, None] + 2j * np.pi * np.arange(spokes) / spokes)
    z = (r * (w * r + b) / (r + w * b)).ravel()
    here = np.arange(z.size).reshape(w.shape)
    beside = np.roll(here, -1, axis=1)
    quads = np.stack([here[:-1], here[1:], beside[1:], beside[:-1]], axis=-1)
    # All diagonals lean one way: the force on a centred wire then vanishes, and mirrored ones
    # would make its error change sign at some offsets, which spoils the rate.
    mesh = pf.SimplexMesh(
        np.column_stack([z.real, z.imag]),
        quads[..., [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3),
        regions={"domain": np.arange(2 * rings * spokes)},
        boundaries={
            name: np.column_stack([here[k], beside[k]]) for name, k in [("wire", 0), ("pipe", -1)]
        },
    )
    return mesh.with_curves({"wire": pf.Circle((0, 0), r), "pipe": pf.Circle((d, 0), big)})
