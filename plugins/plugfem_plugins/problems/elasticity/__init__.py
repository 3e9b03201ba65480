"""Isotropic bodies under small strains: at rest, in time, and their natural frequencies."""

from typing import Any

import plugfem as pf

from .examples import EXAMPLES
from .law import law
from .options import Options
from .regime import require_possible, require_possible_numbers, warn_of_locking, warn_of_size
from .wording import wording


def _scalar(value: pf.Expression | None) -> Any:
    return value.expecting("scalar") if value else 0


def _vector(value: pf.Expression | None) -> Any:
    return value.expecting("vector") if value else "0*grad(x)"


class Elasticity(pf.Model):
    """The model of a case."""

    has_frequencies = True
    turns_about_axis = True

    def __init__(self, options: Options) -> None:
        self.options, material = options, options.material
        require_possible_numbers(options)
        work, tensors = law(options)
        super().__init__(
            f"{work} + dot(density*dt(dt(u)) - body, v)",
            fields={"u": pf.Field(vector=True)},
            definitions={
                "young": _scalar(material.young),
                "poisson": _scalar(material.poisson),
                "density": _scalar(material.density),
                "expansion": _scalar(material.expansion),
                "temperature": _scalar(options.loads.temperature),
                "thermal_strain": 0 if options.eigen else "expansion*temperature",
                **tensors,
                "body": _vector(options.loads.body),
            },
            weight="density*dot(u, v)",
            boundary={
                name: each.stating(
                    dirichlet=each.displacement,
                    form="dot(pressure*n - traction, v)",
                    pressure=_scalar(each.pressure),
                    traction=_vector(each.traction),
                )
                for name, each in options.boundary.items()
            },
            values={
                "displacement_max": {"max": "norm(u)"},
                "von_mises_max": {"max": "von_mises"},
                "energy": {"integral": "inner(stress, conj(strain - thermal_strain*I))/2"},
                **{f"force_{name}": {"force": name} for name in options.boundary},
            },
        )

    def wording(self) -> pf.Wording:
        """The equation of this case."""
        return wording(self.options)

    def inspect(self, start: pf.ModelState) -> None:
        """Refuse impossible data."""
        require_possible(start, self.options)

    def finish(self, result: pf.Result, state: pf.ModelState) -> None:
        """Add the stresses and the deformed body, or draw the modes."""
        require_possible(state, self.options)  # the material may depend on t or u
        warn_of_locking(state, self.options)
        if self.options.eigen:
            for k, frequency in enumerate(result.values["frequencies"], 1):
                title = f"mode {k}, frequency {frequency:.5g}"
                mode: Any = result.fields[f"mode_{k}"]
                result.figures[f"mode_{k}"] = pf.deformed_figure(mode, title=title)
            return
        warn_of_size(state, result.series.get("u"))
        von_mises: Any = state.smoothed("von_mises", "von_mises")
        result.fields |= {"stress": state.smoothed("stress", "stress"), "von_mises": von_mises}
        # In time it has the colours of the animation, which shows u.
        colour = () if self.options.time else (von_mises, "von Mises stress")
        result.figures["u"] = pf.deformed_figure(state.fields["u"], *colour)


@pf.problem(examples=EXAMPLES)
def elasticity(options: Options) -> pf.Result:
    """An elastic body under small strains, from a case file: density ∂²u/∂t² − div σ = body.

    It is in plane stress, in plane strain, axisymmetric or 3D. A boundary has a displacement, a
    traction or a pressure; where nothing is said, it is free.
    """
    return Elasticity(options).run(options)


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"elasticity": elasticity}
