"""Importing SciPy without the parts of NumPy that it would drag in and never use."""

from importlib import import_module
from types import ModuleType

import numpy as np

_UNUSED = ("f2py", "testing", "ma", "fft", "polynomial")


class _StandIn(ModuleType):
    """Imports the module of its name when it is first used."""

    def __getattr__(self, name: str) -> object:
        return getattr(import_module(self.__name__), name)


def _import_sparse() -> None:
    """SciPy runs `from numpy import *`, which loads even f2py: a tenth of a short run."""
    stand_ins = {name: _StandIn(f"numpy.{name}") for name in _UNUSED if name not in vars(np)}
    vars(np).update(stand_ins)
    try:
        import_module("scipy.sparse")
    finally:
        for name, stand_in in stand_ins.items():
            if vars(np)[name] is stand_in:
                del vars(np)[name]


_import_sparse()
