"""Local coordinate systems, as Abaqus and Nastran define them."""

from dataclasses import dataclass, field

import numpy as np

from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array


def _cos_sin(degrees: Array) -> tuple[Array, Array]:
    """Exact at right angles, so that a flat mesh stays flat."""
    from scipy.special import cosdg, sindg

    return cosdg(degrees), sindg(degrees)


def from_cylindrical(values: Array) -> Array:
    """Cartesian points (n, 3) from the radius, the angle in degrees and the height."""
    cos, sin = _cos_sin(values[:, 1])
    return np.c_[values[:, 0] * cos, values[:, 0] * sin, values[:, 2]]  # type: ignore[no-any-return]


def from_spherical(radius: Array, longitude: Array, latitude: Array) -> Array:
    """Cartesian points (n, 3); the angles are in degrees."""
    cos, sin = _cos_sin(latitude)
    return from_cylindrical(np.c_[radius * cos, longitude, radius * sin])


def unit(vector: Array, where: str) -> Array:
    """The direction of a vector that must have one."""
    if not 0 < (length := np.linalg.norm(vector)) < np.inf:
        raise InputError(f"The points of {where} define no axes.")
    return np.asarray(vector / length)


@dataclass
class Frame:
    """An `origin` and the `axes` (3, 3), row by row, in global coordinates."""

    origin: Array = field(default_factory=lambda: np.zeros(3))
    axes: Array = field(default_factory=lambda: np.eye(3))

    def placed(self, points: Array) -> Array:
        """Global coordinates from local Cartesian ones."""
        return np.asarray(self.origin + points @ self.axes)


def turned(points: Array, start: Array, end: Array, degrees: float, where: str) -> Array:
    """The points (n, 3), rotated about the axis from `start` to `end`."""
    axis, (cos, sin), arms = unit(end - start, where), _cos_sin(np.array(degrees)), points - start
    along = np.outer(arms @ axis, axis)
    return np.asarray(start + along + cos * (arms - along) + sin * np.cross(axis, arms))
