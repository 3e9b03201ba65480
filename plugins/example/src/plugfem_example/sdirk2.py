"""An implicit Runge-Kutta scheme whose two stages share one matrix."""

from collections.abc import Callable

import plugfem as pf

GAMMA = 1 - 0.5**0.5


class SDIRK2(pf.TimeStepper[pf.FirstOrderSystem]):
    """Second order and L-stable: any step damps stiff components.

    With F(t, u) = f(t) − A u and γ = 1 − 1/√2, the stage U and the new u⁺ solve

        M (U − u) = γτ F(t + γτ, U),   M (u⁺ − u) = (1 − γ)τ F(t + γτ, U) + γτ F(t + τ, u⁺).
    """

    system_type = pf.FirstOrderSystem
    order = 2

    def prepare(
        self, system: pf.FirstOrderSystem, tau: float
    ) -> Callable[[pf.State], tuple[pf.Array, pf.Array]]:
        """Factorise M + γτ A."""
        solve = system.factorised(system.mass + GAMMA * tau * system.stiffness)

        def implicit_euler(start: pf.Array, time: float) -> pf.Array:
            right = system.mass @ start + GAMMA * tau * system.load_at(time)
            return solve(right, system.fixed_at(time))

        def step(state: pf.State) -> tuple[pf.Array, pf.Array]:
            stage = implicit_euler(state.u, state.time + GAMMA * tau)
            ahead = state.u + (1 - GAMMA) / GAMMA * (stage - state.u)
            return implicit_euler(ahead, state.time + tau), state.v

        return step


@pf.hookimpl
def plugfem_steppers() -> dict[str, SDIRK2]:
    """The stepper."""
    return {"sdirk2": SDIRK2()}
