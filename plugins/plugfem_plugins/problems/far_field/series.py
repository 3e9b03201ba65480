"""Scattering by a disk about the origin, by separation of variables."""

from typing import Any

import numpy as np

import plugfem as pf
from plugfem_plugins.problems.far_field.functional import Pattern, highest_order, normalisation


def bessel_series(
    k: float, index: float, radius: float, outer: tuple[float, complex, complex] | None = None
) -> Pattern:
    """F in free space, or with ∂u/∂n + αu − β ∂²u/∂s² = 0 on the `outer` circle (R, α, β).

    In mode n the incident wave is iⁿ J(kr), and the total field inside is a multiple of J(κr). The
    scattered one outside is b (H(kr) + ρ J(kr)), where H = H⁽²⁾ goes out and ρ is the outer echo.
    """
    from scipy.special import h2vp, jvp

    n = np.arange(highest_order(k * radius) + 1)

    def mismatch(bessel: Any) -> pf.Array:
        """Zero for a field that continues J(κr) smoothly."""
        inside, outside = index * k * radius, k * radius
        values, slopes = (bessel(n, outside, order) for order in (0, 1))
        return np.asarray(slopes * jvp(n, inside, 0) - values * index * jvp(n, inside))

    echo = 0
    if outer is not None:
        far, alpha, beta = outer
        outgoing, standing = (
            k * bessel(n, k * far) + (alpha + beta * (n / far) ** 2) * bessel(n, k * far, 0)
            for bessel in (h2vp, jvp)
        )
        echo = -outgoing / standing
    # J adds nothing to F, and H gives 4i (−i)ⁿ C, whose (−i)ⁿ cancels the iⁿ of the incident wave.
    modes = -4j * normalisation(k) * mismatch(jvp) / (mismatch(h2vp) + echo * mismatch(jvp))
    return Pattern(np.concatenate([modes[:0:-1], modes]))
