"""The element P1."""

import plugfem as pf


class P1(pf.Lagrange):
    """Continuous and piecewise linear, with nodes at the vertices."""

    def __init__(self) -> None:
        super().__init__(degree=1)


@pf.hookimpl
def plugfem_elements() -> dict[str, pf.FiniteElement]:
    """The element."""
    return {"P1": P1()}


@pf.hookimpl
def plugfem_assemblers() -> dict[str, pf.LocalAssembler]:
    """Its stiffness, mass and load assemblers."""
    return pf.standard_assemblers("P1")
