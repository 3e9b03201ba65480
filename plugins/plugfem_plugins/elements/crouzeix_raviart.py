"""The Crouzeix-Raviart element."""

import plugfem as pf


class CR(pf.FiniteElement):
    """Crouzeix-Raviart: piecewise linear, continuous at the edge midpoints only."""

    degree = 1
    continuity = "midpoint"
    dimensions = (2,)

    def span(self, dimension: int) -> list[str]:
        """The linear polynomials."""
        return ["1", "x", "y"]

    def nodes(self, dimension: int) -> pf.Nodes:
        """The edge midpoints, which makes the shape functions 1 − 2λ."""
        return pf.Nodes(edge=[0.5])


@pf.hookimpl
def plugfem_elements() -> dict[str, pf.FiniteElement]:
    """The element."""
    return {"CR": CR()}


@pf.hookimpl
def plugfem_assemblers() -> dict[str, pf.LocalAssembler]:
    """Its stiffness, mass and load assemblers."""
    return pf.standard_assemblers("CR")
