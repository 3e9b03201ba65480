"""The compiled loops. `kernels.sparse` and its siblings import Numba on first use."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from plugfem.kernels import (
        coarsening,
        dissection,
        fronts,
        geometry,
        iteration,
        smoothing,
        sparse,
        topology,
    )

    __all__ = [
        "coarsening",
        "dissection",
        "fronts",
        "geometry",
        "iteration",
        "smoothing",
        "sparse",
        "topology",
    ]
else:

    def __getattr__(name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return import_module(f"{__name__}.{name}")
