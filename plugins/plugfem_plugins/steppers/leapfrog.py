"""The explicit leapfrog (Störmer-Verlet) scheme."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import plugfem as pf


class Leapfrog(pf.TimeStepper[pf.SecondOrderSystem]):
    """u⁺ = u + τ v, then M (v⁺ − v) = τ (f⁺ − A u⁺), with v half a step ahead of u."""

    system_type = pf.SecondOrderSystem
    order = 2
    explicit = True
    staggered = True

    def start(self, system: pf.SecondOrderSystem, tau: float, initial: pf.State) -> pf.State:
        """Half a step for the velocity."""
        on_fixed = (system.fixed_at(tau) - system.fixed_at(0)) / tau
        return replace(initial, v=system.accelerated(initial.u, initial.v, 0, tau / 2, on_fixed))

    def prepare(
        self, system: pf.SecondOrderSystem, tau: float
    ) -> Callable[[pf.State], tuple[pf.Array, pf.Array]]:
        """The step. The system holds the factors of M, if it needs any."""

        def step(state: pf.State) -> tuple[pf.Array, pf.Array]:
            time = (state.step + 1) * tau
            values = system.fixed_at(time)
            u = tau * state.v
            u += state.u
            u[system.fixed] = values
            on_fixed = (system.fixed_at(time + tau) - values) / tau
            return u, system.accelerated(u, state.v, time, tau, on_fixed)

        return step

    def stability_limit(self, system: pf.SecondOrderSystem) -> float:
        """2 / √λ for the largest eigenvalue λ of M⁻¹A."""
        return 2 / math.sqrt(system.largest_eigenvalue) if system.largest_eigenvalue else math.inf

    def conserved(self, system: pf.SecondOrderSystem, tau: float, state: pf.State) -> float:
        """The modified energy ½ v*Mv + ½ u*A u⁺, which is positive below the limit."""
        u, v = state.u, state.v
        twice = np.vdot(v, system.mass @ v) + np.vdot(u, system.stiffness @ (u + tau * v))
        return float(twice.real) / 2


@pf.hookimpl
def plugfem_steppers() -> dict[str, Leapfrog]:
    """The stepper."""
    return {"leapfrog": Leapfrog()}
