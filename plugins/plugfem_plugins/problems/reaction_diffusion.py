"""Reaction and diffusion with homogeneous Dirichlet data."""

from collections.abc import Iterator

import numpy as np

import plugfem as pf
from plugfem_plugins.problems import exercise
from plugfem_plugins.problems.references import reaction_diffusion as reference


class Options(pf.ElementParameters):
    """The options of reaction-diffusion."""

    mesh: pf.MeshSource = "pentagon"
    element: str = exercise.element_option(exercise.is_conforming)
    c: pf.Formula = pf.option(1, "the reaction coefficient")
    source: pf.Formula = pf.option(1, "the source f")


def operator(c: pf.CoefficientLike = 1) -> pf.LocalAssembler:
    """∫∇u·∇w + ∫c u w."""
    return pf.Diffusion(1) + pf.Mass(c)


class Load(pf.Source):
    """∫f w, the load of reaction-diffusion. By default f = 1."""

    element = "P1"

    def known_values(self) -> Iterator[pf.KnownValue]:
        """On the unit square."""
        yield pf.KnownValue("f = y²", 2 / 3, test="x + 2*y", subject=type(self)("y^2"))


def _known_operator() -> Iterator[pf.KnownValue]:
    yield pf.KnownValue("c = 1", 2 + 5 / 12, u="2*x - y", test="x")
    yield pf.KnownValue("c = 6y", 2 + 1, u="2*x - y", test="x", subject=operator("6*y"))


@pf.problem(sheet="8.1", examples=[{"refine": 2}, *reference.EXAMPLES])
def reaction_diffusion(options: Options) -> pf.Result:
    """−Δu + c u = f, with u = 0 on the whole boundary.

    With a large c, u is near f / c except in a boundary layer of width 1/√c.
    """
    space = options.space()
    matrix = pf.assemble(operator(options.c), space)
    load = pf.assemble(Load(options.source), space)
    u = pf.solve(matrix, load, space, dirichlet={"*": 0}, solver=options.solver)

    # Testing the equation with ū gives ∫|∇u|² + ∫c|u|² = ∫f ū, here without the matrix.
    conjugate = pf.Function(space, u.coefficients.conj())
    seminorm = pf.H1Seminorm()(u)
    reaction = (
        pf.Integral(pf.Derived(np.multiply, options.c, u))(conjugate)
        if options.c.constant != 0
        else 0
    )
    work = pf.Integral(options.source)(conjugate)
    scale = seminorm**2 + abs(reaction)
    return pf.Result(
        values={
            "dofs": space.size,
            "u_max": (
                np.abs(u.coefficients) if np.iscomplexobj(u.coefficients) else u.coefficients
            ).max(),
            "integral": pf.Integral()(u),
            "h1_seminorm": seminorm,
            **u.solver_info,
        },
        checks=[
            pf.Check.close(
                "energy equals work",
                seminorm**2 + reaction,
                work,
                absolute=1e-7 * scale,
                meaning="The equation is weighted with u itself: its diffusion and reaction "
                "terms are set against the work of the source.",
            )
        ],
        fields={"u": u},
    )


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"reaction-diffusion": reaction_diffusion}


@pf.hookimpl
def plugfem_assemblers() -> dict[str, pf.LocalAssembler]:
    """Both sides of the equation."""
    summary = "∫∇u·∇w + ∫c u w. By default c = 1."
    return {
        "reaction-diffusion-operator": pf.with_known_values(
            operator().for_element("P1"), _known_operator, summary
        ),
        "reaction-diffusion-load": Load(),
    }
