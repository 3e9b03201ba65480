"""The element P0."""

import plugfem as pf


class P0(pf.Lagrange):
    """Piecewise constant, with one node in each cell."""

    def __init__(self) -> None:
        super().__init__(degree=0)


@pf.hookimpl
def plugfem_elements() -> dict[str, pf.FiniteElement]:
    """The element."""
    return {"P0": P0()}


@pf.hookimpl
def plugfem_assemblers() -> dict[str, pf.LocalAssembler]:
    """Its mass and load assemblers; a constant has no stiffness."""
    return {"P0-mass": pf.Mass().for_element("P0"), "P0-load": pf.Source().for_element("P0")}
