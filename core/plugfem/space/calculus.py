"""From reference coordinates to physical ones, at the points of a sample."""

from typing import TYPE_CHECKING

import numpy as np

from plugfem.runtime.arrays import Array

if TYPE_CHECKING:
    from plugfem.space.batch import Sample


def to_physical(at: "Sample", reference: Array) -> Array:
    """Gradients (d, ..., n, q) from derivatives along the reference axes."""
    inverse = at.inverse_jacobian
    return np.asarray(np.einsum("akqn,a...qn->k...qn", inverse.mT, reference.mT, order="C").mT)


def tangential_inverse(at: "Sample") -> Array:
    """∂ξ_a/∂x_k as (a, k, n, q or 1); on facets, without its normal part."""
    inverse = at.inverse_jacobian
    if at.batch.facet is None:
        return inverse
    return np.asarray(inverse - (inverse * at.normal).sum(axis=1, keepdims=True) * at.normal)
