"""Leapfrog for damped waves in split form."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import plugfem as pf


class DissipativeLeapfrog(pf.TimeStepper[pf.SplitSystem]):
    """Advances u with the old v, then v with the new u, and averages the damping over the step.

    M (u⁺ − u)/τ + D (u⁺ + u)/2 + GᵀW v = f, and (v⁺ − v)/τ + σ (v⁺ + v)/2 = G u⁺.
    """

    system_type = pf.SplitSystem
    order = 2
    explicit = True
    staggered = True

    def start(self, system: pf.SplitSystem, tau: float, initial: pf.State) -> pf.State:
        """Half a step for v."""
        v = (initial.v + tau / 2 * (system.gradient @ initial.u)) / (1 + tau / 2 * system.decay)
        return replace(initial, v=v)

    def prepare(
        self, system: pf.SplitSystem, tau: float
    ) -> Callable[[pf.State], tuple[pf.Array, pf.Array]]:
        """Factorise M + τD/2."""
        solve = system.factorised(system.mass + tau / 2 * system.damping)
        backward = system.mass - tau / 2 * system.damping
        transpose, decay = system.gradient.T.tocsr(), tau / 2 * system.decay

        def step(state: pf.State) -> tuple[pf.Array, pf.Array]:
            force = system.load_at(state.time + tau / 2) - transpose @ (system.weights * state.v)
            u = solve(backward @ state.u + tau * force, system.fixed_at((state.step + 1) * tau))
            return u, ((1 - decay) * state.v + tau * (system.gradient @ u)) / (1 + decay)

        return step

    def stability_limit(self, system: pf.SplitSystem) -> float:
        """2 / √λ for the largest eigenvalue λ of M⁻¹A, whatever the damping."""
        return 2 / math.sqrt(system.largest_eigenvalue) if system.largest_eigenvalue else math.inf

    def conserved(self, system: pf.SplitSystem, tau: float, state: pf.State) -> float:
        """½ u*Mu + ½ v*W v⁻, where v⁻ = v − τ G u is the v of the step before."""
        u, v = state.u, state.v
        earlier = v - tau * (system.gradient @ u)
        return float((np.vdot(u, system.mass @ u) + np.vdot(v, system.weights * earlier)).real) / 2


@pf.hookimpl
def plugfem_steppers() -> dict[str, DissipativeLeapfrog]:
    """The stepper."""
    return {"dissipative-leapfrog": DissipativeLeapfrog()}
