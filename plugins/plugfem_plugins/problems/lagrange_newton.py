"""A constrained minimum by Newton's method on the Lagrangian."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import identity

import plugfem as pf
from plugfem_plugins.problems.references import lagrange_newton as reference

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Options(pf.Parameters):
    """The options of lagrange-newton."""

    f: tuple[float, ...] = pf.option((1, 2, 3), "the linear term of the objective")
    g: tuple[float, ...] = pf.option((1, 1, 1), "the normal of the constraint")


def _draw_components(vectors: dict[str, pf.Array], figure: "Figure") -> None:
    axes, width = figure.subplots(), 0.8 / len(vectors)
    round_off = 1e-12 * np.abs(list(vectors.values())).max()
    for k, (label, vector) in enumerate(vectors.items()):
        places = np.arange(1, len(vector) + 1) - 0.4 + (k + 0.5) * width
        bars = axes.bar(places, vector, width, label=label)
        if len(vector) <= 6:
            shown = np.where(np.abs(vector) > round_off, vector, 0)
            axes.bar_label(bars, [f"{value:.3g}" for value in shown], padding=2)
    axes.axhline(0, color="0.15", linewidth=0.9)
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    axes.set(xlabel="component", ylabel="value", title="f = x + λ g")
    axes.margins(y=0.1)
    axes.legend()


@pf.problem(sheet="30", examples=[{}, *reference.EXAMPLES])
def lagrange_newton(options: Options) -> pf.Result:
    """Minimise ½|x|² − f·x subject to g·x = 0, by Newton's method.

    It seeks the saddle point of the Lagrangian ½|x|² − f·x + λ g·x from x = 0 and λ = 0. The
    problem is quadratic, so one step reaches it: x is f without its part along g.
    """
    f, g = np.array(options.f), np.array(options.g)
    if len(f) != len(g):
        raise pf.InputError(f"f has {len(f)} components and g has {len(g)}. Give equally many.")
    if not g.any():
        raise pf.InputError(
            "With g = 0 the constraint says nothing and its multiplier is undetermined. Give g a "
            "component that is not zero."
        )
    point = pf.newton(
        gradient=lambda x: x - f,
        hessian=lambda x, multipliers: identity(len(x)),
        start=np.zeros(len(f)),
        constraints=lambda x: [g @ x],
        jacobian=lambda x: g,
    )
    x, multiplier = point.x, point.multipliers[0]

    # Scaled to size 1, so that no square overflows.
    size, normal = np.abs(f).max() or 1, g / np.abs(g).max()
    along = normal * (normal @ f) / (normal @ normal)
    deviations = {
        "x is the projection of f": x - (f - along),
        "λ g is the rest": multiplier * g - along,
    }
    return pf.Result(
        values={"x": x, "multiplier": multiplier, "iterations": len(point.history)},
        checks=[
            pf.Check.between(
                name,
                np.abs(deviation).max() / size,
                high=1e-10,
                scale=1,
                meaning="This is the greatest deviation from the closed form, relative to the "
                "size of the data.",
            )
            for name, deviation in deviations.items()
        ],
        figures={"components": partial(_draw_components, {"f": f, "x": x, "λ g": multiplier * g})},
    )


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"lagrange-newton": lagrange_newton}
