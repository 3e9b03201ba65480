"""The element P3."""

import plugfem as pf


class P3(pf.FiniteElement):
    """Continuous and piecewise cubic."""

    degree = 3

    def span(self, dimension: int) -> list[str]:
        """The cubic polynomials."""
        in_x = ["1", "x", "x^2", "x^3"]
        return in_x if dimension == 1 else [*in_x, "y", "x*y", "x^2*y", "y^2", "x*y^2", "y^3"]

    def nodes(self, dimension: int) -> pf.Nodes:
        """The vertices, two points on each edge, and the centroid of a triangle."""
        centroid = [(1 / 3, 1 / 3)] if dimension == 2 else []
        return pf.Nodes(vertex=True, edge=[1 / 3, 2 / 3], cell=centroid)


@pf.hookimpl
def plugfem_elements() -> dict[str, pf.FiniteElement]:
    """The element."""
    return {"P3": P3()}


@pf.hookimpl
def plugfem_assemblers() -> dict[str, pf.LocalAssembler]:
    """Its stiffness, mass and load assemblers."""
    return pf.standard_assemblers("P3")
