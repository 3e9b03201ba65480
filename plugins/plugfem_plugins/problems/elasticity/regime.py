"""Whether the data are possible, and whether theory and element suit the answer."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

import plugfem as pf

from .options import Options

_RELATIONS = {"above": ">", "at least": ">=", "below": "<", "at most": "<="}
_LOCKING = 0.45  # Poisson's ratio at which Lamé's first constant is nine shear moduli
_LARGE_STRAIN = 0.05
_LARGE_ROTATION = 0.1
_NOTABLE_SHARE = 1e-3  # of the volume; at a singular corner any limit is passed in less


def _limits(options: Options) -> Iterator[tuple[str, str, float]]:
    """What a stable material keeps to."""
    yield from (("young", "above", 0), ("poisson", "above", -1))
    yield "poisson", "at most" if options.plane == "stress" else "below", 0.5
    if options.material.density:
        yield "density", "at least", 0


def _refusal(name: str, words: str, limit: float, value: float) -> pf.InputError:
    advice = " For rubber, take 0.499." * bool(value == limit == 0.5)
    return pf.InputError(
        f"'material.{name}' must be {words} {limit}, but reaches {value:.6g}.{advice}"
    )


def _numbers(written: Any, constants: Mapping[str, complex]) -> Iterator[float]:
    if isinstance(written, dict):
        yield from (number for part in written.values() for number in _numbers(part, constants))
    elif isinstance(written, str):
        with suppress(pf.InputError):  # it needs the model's names
            if isinstance(number := pf.Formula(written, constants).constant, float):
                yield number


def require_possible_numbers(options: Options) -> None:
    """Refuse a material's plain numbers, before Hooke's law divides by zero with them."""
    for name, words, limit in _limits(options):
        given: pf.Expression = getattr(options.material, name)
        for number in _numbers(given.as_written(), given.constants):
            if not pf.Formula(f"{number} {_RELATIONS[words]} {limit}").constant:
                raise _refusal(name, words, limit, number)


def require_possible(state: pf.ModelState, options: Options) -> None:
    """Refuse a material that is not stable, and a pressure with no side to act on."""
    for name, words, limit in _limits(options):
        if state.value(integral=f"imag({name}) != 0"):
            raise pf.InputError(f"'material.{name}' must be real.")
        if state.value(integral=f"not real({name}) {_RELATIONS[words]} {limit}"):
            worst = state.value(**{"max" if limit > 0 else "min": name})
            raise _refusal(name, words, limit, worst)
    if (options.time or options.eigen) and not state.value(integral="density"):
        raise pf.InputError("'material.density' is 0 everywhere, so nothing can vibrate.")
    for name, data in options.boundary.items():
        if data.pressure and any(state.gathered(len(state.boundary(name) - state.mesh.boundary))):
            raise pf.InputError(
                f"'boundary.{name}.pressure' acts on facets inside the body, which have no outward "
                "side. Give a traction, or make the cavity a hole."
            )


def warn_of_locking(state: pf.ModelState, options: Options) -> None:
    """Warn of linear elements in a material that nearly keeps its volume."""
    is_linear = state.fields["u"].space.element.degree == 1
    if is_linear and options.plane != "stress" and state.value(integral=f"poisson >= {_LOCKING}"):
        pf.warn(
            f"With poisson = {state.value(max='poisson'):.6g}, P1 elements lock: the body comes "
            'out too stiff, and its stresses wrong. Take element = "P2" or higher.'
        )


def warn_of_size(state: pf.ModelState, frames: pf.Frames | None) -> None:
    """Warn of strains or rotations that are not small, at the end or in a run's widest swing."""
    for what, measure, sign, limit in (
        ("strain", "norm(strain)", 1, _LARGE_STRAIN),
        ("rotation in radians", "norm(curl(u))/2", -1, _LARGE_ROTATION),
    ):
        is_large = state.value(mean=f"{measure} > {limit}") > _NOTABLE_SHARE
        size = max(state.value(max=measure) if is_large else 0, _at_widest(frames, sign))
        if size > limit:
            pf.warn(
                f"The {what} reaches {size:.2g}, which is too large for the theory of small "
                f"strains: above about {limit}, a real body behaves differently. Check the units "
                "of the loads and of young."
            )
            return


def _at_widest(frames: pf.Frames | None, sign: int) -> float:
    """The strain (sign 1) or rotation (−1) that a notable share of the cells reaches."""
    if frames is None:
        return 0
    u = max(frames.functions, key=lambda u: np.ptp(u.coefficients.real, axis=0).max())

    def size(slopes: pf.Array) -> pf.Array:
        part = np.linalg.norm(slopes + sign * slopes.swapaxes(0, 1), axis=(0, 1)) / 2
        return np.asarray(part if sign > 0 else part / np.sqrt(2))

    cells = pf.Space(u.space.mesh, pf.Lagrange(0)).interpolate(pf.Derived(size, pf.Gradient(u)))
    return float(np.quantile(cells.coefficients, 1 - _NOTABLE_SHARE))
