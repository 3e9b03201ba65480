"""Sums and extremes over the processes that share one solve. Without MPI there is only one."""

import operator
from contextlib import AbstractContextManager, nullcontext
from functools import reduce
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


class Ranks:
    """`size` processes, of which this one has the number `rank`.

    All of them must make the same calls in the same order, and all get the same answer. So a
    branch that holds such a call may depend only on what came from one.
    """

    rank = 0
    size = 1
    on_machine = 1  # those that share this one's memory, itself included

    def gather(self, value: T) -> list[T]:
        """The small value of each rank."""
        return [value]

    def together(self) -> AbstractContextManager[object]:
        """A block that all ranks leave alike: what one raises in it, all raise."""
        return nullcontext()

    def sum(self, value: Any) -> Any:
        """The sum of a number or an array, entry by entry."""
        return reduce(operator.add, self.gather(value))

    def max(self, value: Any) -> Any:
        """The greatest, entry by entry."""
        return reduce(np.maximum, self.gather(value))

    def min(self, value: Any) -> Any:
        """The least, entry by entry."""
        return reduce(np.minimum, self.gather(value))

    def any(self, flags: Any) -> bool:
        """Whether any entry is true, or not zero, on any rank."""
        return any(self.gather(bool(np.any(flags))))

    def all(self, flags: Any) -> bool:
        """Whether every entry is true on every rank."""
        return all(self.gather(bool(np.all(flags))))

    def first(self, value: T | None) -> T | None:
        """The value of the lowest rank that has one."""
        return next((each for each in self.gather(value) if each is not None), None)


ALONE = Ranks()


class Shared:
    """A mesh or a matrix of which each of some `ranks` holds a part."""

    ranks: Ranks


def ranks_of(part: object) -> Ranks:
    """Those that share a mesh or a matrix."""
    return part.ranks if isinstance(part, Shared) else ALONE
