"""The implicit Crank-Nicolson (trapezoidal) scheme for waves."""

from collections.abc import Callable

import numpy as np

import plugfem as pf


class CrankNicolson(pf.TimeStepper[pf.SecondOrderSystem]):
    """u⁺ − u = τ (v⁺ + v)/2 and M (v⁺ − v) = τ (f⁺ + f − A u⁺ − A u)/2; stable for any τ."""

    system_type = pf.SecondOrderSystem
    order = 2

    def prepare(
        self, system: pf.SecondOrderSystem, tau: float
    ) -> Callable[[pf.State], tuple[pf.Array, pf.Array]]:
        """Factorise M + τ²A/4, the matrix of the mean velocity (u⁺ − u)/τ."""
        solve = system.factorised(system.mass + tau**2 / 4 * system.stiffness)
        fixed, coupling = system.fixed, system.mass[:, system.fixed]

        def step(state: pf.State) -> tuple[pf.Array, pf.Array]:
            u, v, time = state.u, state.v, (state.step + 1) * tau
            load = (system.load_at(state.time) + system.load_at(time)) / 2
            momentum = system.mass @ v + tau / 2 * (load - system.stiffness @ u)

            # The trapezoidal rule would make the velocity of a fixed dof ring for ever after a
            # kink in its data, so that velocity is the end slope of a parabola through the data.
            values = system.fixed_at(time)
            slope = (3 * values - 4 * system.fixed_at(time - tau / 2) + u[fixed]) / tau
            mean_on_fixed = (values - u[fixed]) / tau
            if system.prescribed is not None:
                momentum = momentum + coupling @ (mean_on_fixed - (slope + v[fixed]) / 2)

            mean = solve(momentum, mean_on_fixed)
            u, v = u + tau * mean, 2 * mean - v
            u[fixed], v[fixed] = values, slope
            return u, v

        return step

    def conserved(self, system: pf.SecondOrderSystem, tau: float, state: pf.State) -> float:
        """The energy ½ v*Mv + ½ u*Au."""
        u, v = state.u, state.v
        return float((np.vdot(v, system.mass @ v) + np.vdot(u, system.stiffness @ u)).real) / 2


@pf.hookimpl
def plugfem_steppers() -> dict[str, CrankNicolson]:
    """The stepper."""
    return {"crank-nicolson": CrankNicolson()}
