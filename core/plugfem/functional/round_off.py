"""Whether a flux, the small difference of large terms, is lost in their round-off."""

import numpy as np

from plugfem.messages.feedback import warn
from plugfem.runtime.arrays import EPSILON, Array

UNIFORM = 1e-9  # a field that varies less than this, relatively, is at rest
ROUND_OFF = 4 * EPSILON  # of a row's residual, relative to its diagonal term


def warn_if_lost(name: str, u: Array, diagonal: Array, noise: float, trusted: float) -> bool:
    """Warn if `noise` is large beside the `trusted` flow, and beside the weakest that u drives.

    `diagonal` holds the moduli of the matrix's diagonal on the dofs u. At rest nothing is lost.
    """
    variation = np.abs(u - u[0]).max()
    weakest = diagonal.min(where=diagonal > 0, initial=diagonal.max())
    if variation <= UNIFORM * np.abs(u).max() or noise <= 1e-3 * max(trusted, weakest * variation):
        return False
    warn(
        f"{name} is lost in round-off, which may be as large as {noise:.1e} there. Beside that "
        "boundary a coefficient is huge, or the field has a large offset. Use dirichlet in place "
        "of a large robin, subtract the boundary's own value from the field, or read the flux on "
        "another boundary."
    )
    return True
