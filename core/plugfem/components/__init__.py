"""The core's own solvers, assemblers and functionals, registered as any plugin's are."""

from collections.abc import Mapping

import numpy as np

from plugfem.assembly.known import with_known_values
from plugfem.assembly.terms import Advection, Diffusion, GradientSource, Mass, Source
from plugfem.components import known_estimator, known_functionals, known_terms
from plugfem.functional.estimator import ResidualEstimator
from plugfem.functional.flux import BoundaryFlux, CutoffFlux
from plugfem.functional.norms import Energy, H1Error, H1Seminorm, Integral, L2Error, L2Norm
from plugfem.registry.hooks import hookimpl
from plugfem.solving.direct import Direct
from plugfem.solving.methods import Automatic
from plugfem.solving.multigrid import AlgebraicMultigrid, Multigrid


@hookimpl
def plugfem_solvers() -> Mapping[str, object]:
    """The linear solvers."""
    return {
        "auto": Automatic(),
        "direct": Direct(),
        "multigrid": Multigrid(),
        "amg": AlgebraicMultigrid(),
    }


@hookimpl
def plugfem_assemblers() -> Mapping[str, object]:
    """The standard assemblers, with 1 as the coefficient or as each of its components."""
    return {
        "diffusion": with_known_values(Diffusion(), known_terms.diffusion),
        "mass": with_known_values(Mass(), known_terms.mass),
        "source": with_known_values(Source(), known_terms.source),
        "convection": with_known_values(Advection(np.ones_like), known_terms.advection),
        "gradient-source": with_known_values(
            GradientSource(np.ones_like), known_terms.gradient_source
        ),
    }


@hookimpl
def plugfem_functionals() -> Mapping[str, object]:
    """The standard functionals; the errors are against 0, and the flux is ∇u."""
    known = known_functionals
    return {
        "integral": with_known_values(Integral(), known.integral),
        "energy": with_known_values(Energy(), known.energy),
        "l2-norm": with_known_values(L2Norm(), known.l2_norm),
        "h1-seminorm": with_known_values(H1Seminorm(), known.h1_seminorm),
        "l2-error": with_known_values(L2Error(0), known.l2_error),
        "h1-error": with_known_values(H1Error(0), known.h1_error),
        "boundary-flux": with_known_values(BoundaryFlux(known.gradient), known.boundary_flux),
        "cutoff-flux": with_known_values(CutoffFlux(known.gradient), known.cutoff_flux),
        "residual-estimator": with_known_values(ResidualEstimator(), known_estimator.estimator),
    }
