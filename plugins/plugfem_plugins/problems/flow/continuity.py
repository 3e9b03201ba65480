"""What flows in must flow out: in the data, and in the solution."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import plugfem as pf

from .options import Options

_MISMATCH = 1e-4  # of the flow through the boundary, as data are typed with few digits
_NOTABLE_LEAK = 0.01
_SOLVER = 1e-6
_RULES = (11, 14, 19)
# Unevenly spaced, so that periodic data do not vanish at all of them.
_SHARES_OF_RUN = (1, *(k * 0.618034 % 1 for k in range(24)))


def _given(
    state: pf.ModelState, options: Options, time: float
) -> Iterator[tuple[pf.Facets, pf.Coefficient]]:
    """The outer facets that have a velocity, each once, with that velocity at this time."""
    left = state.mesh.boundary
    for name, data in options.boundary.items():
        if data.velocity and not data.velocity.is_zero:
            written, facets = data.velocity.as_written(), state.boundary(name) & left
            for k in data.free_axes:
                written[k] = 0
            constants = {"t": time, **data.velocity.constants}
            yield facets, state.coefficient(pf.Expression(written, constants, data.velocity.label))
            left -= facets


def _flows(state: pf.ModelState, velocity: Any, facets: pf.Facets, **how: Any) -> pf.Array:
    """∫u·n, ∫|u·n| and ∫|u|."""
    space = how.pop("space", state.fields["u"].space)

    def across(u: pf.Array, n: pf.Array) -> pf.Array:
        return np.asarray((u * n).sum(axis=0))

    outflow = pf.Derived(across, velocity, state.coefficient("n"))
    parts = outflow, pf.Derived(abs, outflow), pf.Derived(_length, velocity)
    return np.array([pf.integrate(part, space, boundary=facets, **how) for part in parts])


def _length(u: pf.Array) -> pf.Array:
    return np.asarray(np.linalg.norm(u, axis=0))


def _exact_flows(state: pf.ModelState, options: Options, time: float, **how: Any) -> pf.Array:
    flows = (_flows(state, u, facets, **how) for facets, u in _given(state, options, time))
    return np.asarray(sum(flows, np.zeros(3)))


def require_no_net_inflow(state: pf.ModelState, options: Options) -> None:
    """Refuse velocities whose formulas, and not just their interpolants, fill a closed domain."""
    moves = any(data.velocity and "t" in data.velocity.names for data in options.boundary.values())
    times = options.time.end * np.array(_SHARES_OF_RUN) if options.time and moves else np.zeros(1)
    flows = np.array([_exact_flows(state, options, time, rule=_RULES[0]) for time in times])
    _, gross, speed = abs(flows).max(axis=0)
    worst = abs(flows[:, 0]).argmax()
    (net, through, _), time = flows[worst], times[worst]
    allowed = _MISMATCH * gross + 1e-10 * speed
    if abs(net) <= allowed:
        return
    # Rough data defeat any one rule, and curved cells only come near their curves.
    doubt = 3 * max(abs(_exact_flows(state, options, time, rule=k)[0] - net) for k in _RULES[1:])
    straight = _exact_flows(state, options, time, rule=_RULES[0], space=pf.Space(state.mesh, "P1"))
    if abs(net) > allowed + doubt + abs(straight[0] - net) / 4:
        when = f" at t = {time:.6g}" if len(times) > 1 else ""
        raise pf.InputError(
            f"The velocities give a net inflow of {-net:.6g}{when}: {(through - net) / 2:.6g} "
            f"comes in and {(through + net) / 2:.6g} goes out, but the fluid is incompressible. "
            "Balance them, or give an opening a pressure in place of its velocity."
        )


def continuity_check(state: pf.ModelState, options: Options) -> pf.Check:
    """Inflow against outflow. In a closed domain they differ by the error of interpolation."""
    u, boundary = state.fields["u"], state.mesh.boundary
    net, through, _ = _flows(state, u, boundary)
    size = state.value(mean="norm(u)") * sum(state.gathered(boundary.measures.sum()))
    allowed = _SOLVER * (abs(through) + size) + 1e-12 * _drift(state)
    if options.is_enclosed:
        exact, gross, speed = _exact_flows(state, options, state.time, rule=_RULES[0])
        allowed += abs(exact) + _interpolation_error(state, options)
        if gross.real > _NOTABLE_LEAK * speed.real and abs(net) > _NOTABLE_LEAK * gross.real / 2:
            pf.warn(
                f"At the mesh's nodes the velocities give a net inflow of {-net:.3g}, which is "
                f"{2 * abs(net / gross):.0%} of the flow and is taken out evenly over the domain. "
                "Refine where the velocity jumps, or give an opening a pressure."
            )
    inflow, outflow = (through - net) / 2, (through + net) / 2
    return pf.Check.close(
        "what flows in flows out",
        outflow,
        inflow,
        absolute=allowed,
        meaning="The volume that leaves through the whole boundary is set against the volume that "
        "enters. The defect's scale includes the mean speed times the boundary's area.",
        scale=abs(through) / 2 + size,
    )


def _drift(state: pf.ModelState) -> float:
    """The flow that the pressure could drive; its round-off stirs even a fluid at rest."""
    return float(state.value(integral="abs(p)/viscosity"))


def is_at_rest(state: pf.ModelState) -> bool:
    """Whether the velocity is no more than the round-off of the pressure would drive."""
    points = state.mesh.points
    corners = np.concatenate(state.gathered([points.min(axis=0), points.max(axis=0)]))
    width = np.ptp(corners, axis=0).min()
    return bool(state.value(integral="norm(u)") < 1e-16 * width * _drift(state))


def _interpolation_error(state: pf.ModelState, options: Options) -> float:
    """∫|(u − velocity)·n| over the boundaries that have a velocity or are walls."""
    u, error = state.fields["u"], 0.0
    rest = state.mesh.select([state.boundary(name) for name in ("*", *options.boundary)])
    rest -= state.mesh.select(
        [state.boundary(name) for pair in options.periodic_pairs() for name in pair]
    )
    for facets, given in _given(state, options, state.time):
        error += abs(_flows(state, pf.Derived(np.subtract, u, given), facets, rule=_RULES[0])[1])
        rest -= facets
    return float(error + abs(_flows(state, u, rest & state.mesh.boundary, rule=_RULES[0])[1]))
