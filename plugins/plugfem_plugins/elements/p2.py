"""The element P2."""

import plugfem as pf


class P2(pf.Lagrange):
    """Continuous and piecewise quadratic, with nodes at vertices and edge midpoints."""

    def __init__(self) -> None:
        super().__init__(degree=2)


@pf.hookimpl
def plugfem_elements() -> dict[str, pf.FiniteElement]:
    """The element."""
    return {"P2": P2()}


@pf.hookimpl
def plugfem_assemblers() -> dict[str, pf.LocalAssembler]:
    """Its stiffness, mass and load assemblers."""
    return pf.standard_assemblers("P2")
