"""The equation of one case, with only the terms that it has."""

import plugfem as pf

from .options import Options


def wording(options: Options) -> pf.Wording:
    """For the report."""
    equation, is_timed = options.equation, options.time is not None

    def has(value: pf.Expression | None) -> bool:
        return value is not None and not value.is_zero

    is_plain = not (equation.inertia or equation.capacity)
    terms = {
        "inertia · ∂²u/∂t²": is_timed and has(equation.inertia),
        "capacity · ∂u/∂t": is_timed and has(equation.capacity),
        "∂u/∂t": is_timed and is_plain,
        "−div(diffusion ∇u)": True,
        "velocity·∇u": has(equation.velocity),
        "reaction · u": has(equation.reaction),
    }
    sources = ["source"] * has(equation.source) + ["point sources"] * bool(equation.point_sources)
    left = " + ".join(term for term, is_there in terms.items() if is_there).replace("+ −", "− ")
    right = " + ".join(sources) or "0"
    notes = ["It is stabilised by streamline upwinding (SUPG)."] * equation.stabilise
    if options.eigen:
        right = "λ · weight · u" if options.eigen.weight else "λ u"
        notes.append("Sources and boundary values count as zero.")
    keys = []
    if any(each.dirichlet for each in options.boundary.values()):
        keys.append("dirichlet is the value of u.")
    if any(each.robin for each in options.boundary.values()):
        keys.append("With robin and flux, diffusion ∂u/∂n + robin · u = flux; n points outwards.")
    elif any(each.flux for each in options.boundary.values()):
        keys.append("flux is diffusion ∂u/∂n, which is what flows in per area.")
    return pf.Wording(
        equation=f"{left} = {right}",
        note=" ".join(notes),
        boundaries=" ".join(keys),
        elsewhere="no flux: diffusion ∂u/∂n = 0",
        meanings={
            "u": "the solution u",
            "energy": "integral of ∇u · diffusion ∇u over the domain",
            **{f"equation.{name}": "" for name in ("diffusion", "velocity", "reaction", "source")},
        },
    )
