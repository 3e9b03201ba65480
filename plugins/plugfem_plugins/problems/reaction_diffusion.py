"""Reaction and diffusion with homogeneous Dirichlet data."""

import numpy as np

import plugfem as pf


class Options(pf.ElementParameters):
    """The options of reaction-diffusion."""

    mesh: pf.MeshSource = "pentagon"
    c: pf.Formula = pf.option(1, "the reaction coefficient")
    source: pf.Formula = pf.option(1, "the source f")


@pf.problem(
    sheet="8.1", examples=[{}, {"c": "100 + x", "source": "exp(y)", "element": "P2", "refine": 2}]
)
def reaction_diffusion(options: Options) -> pf.Result:
    """−Δu + c u = f, with u = 0 on the whole boundary.

    With a large c, u is near f / c except in a boundary layer of width 1/√c.
    """
    space = options.space()
    matrix = pf.assemble(pf.Diffusion(1) + pf.Mass(options.c), space)
    load = pf.assemble(pf.Source(options.source), space)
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
                "energy equals work", seminorm**2 + reaction, work, absolute=1e-7 * scale
            )
        ],
        fields={"u": u},
    )


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"reaction-diffusion": reaction_diffusion}
