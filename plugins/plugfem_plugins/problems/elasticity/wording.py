"""The equation of one case, with only the terms that it has."""

import plugfem as pf

from .options import Options

_KEYS = {
    "displacement": "displacement is the value of u; a component that is free is not held.",
    "traction": "traction is the force per area, σn.",
    "pressure": "pressure pushes against the surface: σn = −pressure · n.",
}
_PLANES = {
    "stress": "It is a thin plate, in plane stress.",
    "strain": "It is a long prism, in plane strain.",
}


def wording(options: Options) -> pf.Wording:
    """For the report."""
    is_heated = options.loads.temperature and not options.eigen
    right = "body" if options.loads.body else "0"
    balance = f"density · ∂²u/∂t² − div σ = {right}" if options.time else f"−div σ = {right}"
    if options.eigen:
        balance = "−div σ = (2π · frequency)² · density · u"
    strain = "(∇u + ∇uᵀ)/2" + " − expansion · temperature · I" * bool(is_heated)
    used = [key for key in _KEYS if any(getattr(each, key) for each in options.boundary.values())]
    colour = "the length of u" if options.time else "the von Mises stress"
    lateral = "poisson" if options.plane == "stress" else "2 poisson"
    return pf.Wording(
        equation=f"{balance}\nσ = young/(1 + poisson) · (ε + poisson/(1 − {lateral}) · tr ε · I)\n"
        f"ε = {strain}",
        note="The body is isotropic and its strains are small; u is the displacement, σ the stress "
        f"and ε the elastic strain. {_PLANES.get(options.plane or '', '')}",
        boundaries=" ".join(_KEYS[key] for key in used),
        elsewhere="free: σn = 0",
        meanings={
            "u": "the displacement u",
            "figure u": f"the deformed body, coloured by {colour}",
            "stress": "the components of the stress",
            "von_mises": "the von Mises stress",
            "displacement_max": "greatest length of the displacement",
            "von_mises_max": "greatest von Mises stress",
            "energy": "elastic energy, ½∫σ:ε",
            "eigenvalues": "(2π · frequency)²",
        },
    )
