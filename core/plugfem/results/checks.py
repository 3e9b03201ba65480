"""Checks: a computed number beside what theory says."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from plugfem.io.tables import plain
from plugfem.messages.text import shown

TOLERANCE_REACHED = "tolerance reached"


@dataclass(frozen=True)
class Details:
    """What a check compares, in words, and for `Check.close` the numbers behind its verdict.

    The `defect` ‖value − target‖ may be at most `allowed`, and is told as a share of `scale`.
    The `target` of a range is its nearer limit.
    """

    meaning: str = ""
    target: Any = None
    defect: float | None = None
    allowed: float | None = None
    scale: float | None = None

    @property
    def share(self) -> float | None:
        """The relative defect; None if the scale is itself no more than what is allowed."""
        if self.defect is None or self.scale is None or not self.scale > (self.allowed or 0):
            return None
        return self.defect / self.scale


@dataclass(frozen=True)
class Check:
    """A `value`, what was `expected` of it in words, and whether it `passed`.

    A `meaning` is a sentence for the report that says what is compared.
    """

    name: str
    value: Any
    expected: str
    passed: bool

    _details = Details()  # no field, so that a check stays the four that programs unpack

    @classmethod
    def close(
        cls,
        name: str,
        value: Any,
        target: Any,
        *,
        relative: float = 0,
        absolute: float = 0,
        meaning: str = "",
        scale: float | None = None,
    ) -> "Check":
        """‖value − target‖ ≤ absolute + relative · ‖target‖, for numbers or vectors.

        The report gives the defect as a share of ‖target‖, or of `scale` where terms cancel.
        """
        size = np.linalg.norm(target)
        tolerance = absolute + relative * size
        defect = math.nan if value is None else np.linalg.norm(np.subtract(value, target))
        expected = f"{shown(plain(target))} ± {tolerance:.2g}"
        numbers = plain([target, defect, tolerance, size if scale is None else scale])
        check = cls(name, plain(value), expected, bool(defect <= tolerance))
        return detailed(check, Details(meaning, *numbers))

    @classmethod
    def between(
        cls,
        name: str,
        value: float | None,
        low: float = -math.inf,
        high: float = math.inf,
        *,
        meaning: str = "",
        scale: float | None = None,
    ) -> "Check":
        """low ≤ value ≤ high.

        The report relates the value to the nearer limit; or to a `scale`, if it is itself a defect.
        """
        bounds = {"at least": low, "at most": high}
        limits = [f"{word} {bound:.6g}" for word, bound in bounds.items() if math.isfinite(bound)]
        passed = value is not None and low <= value <= high
        check = cls(name, plain(value), " and ".join(limits), bool(passed))
        if scale is not None:
            return detailed(check, Details(meaning, None, *plain([value, high, scale])))
        ends = filter(math.isfinite, bounds.values())
        nearer = min(ends, key=lambda end: abs(end - (value or 0)), default=None)
        return detailed(check, Details(meaning, plain(nearer)))


def detailed(check: Check, details: Details) -> Check:
    """A new check, which has now got these details."""
    object.__setattr__(check, "_details", details)
    return check


def details_of(check: Check) -> Details:
    """Empty ones, unless the check was given any."""
    return check._details  # noqa: SLF001


def over_points(checks: Iterable[Check]) -> list[Check]:
    """For each name, a check of how often it held. It tells of the greatest relative defect."""
    by_name: dict[str, list[Check]] = {}
    for check in checks:
        by_name.setdefault(check.name, []).append(check)
    found = []
    for name, group in by_name.items():
        held, details = sum(each.passed for each in group), list(map(details_of, group))
        shares = [each.share for each in details if each.share is not None]
        worst = f" The greatest relative defect is {max(shares):.2g}." if shares else ""
        check = Check(name, held, f"holds at all {len(group)} points", held == len(group))
        found.append(detailed(check, Details(details[0].meaning + worst)))
    return found


def check_rows(checks: Iterable[Check]) -> list[tuple[Any, ...]]:
    """Name, value, expectation and verdict of each check."""
    return [(c.name, c.value, c.expected, "passed" if c.passed else "FAILED") for c in checks]


def fell_short(checks: Iterable[Check]) -> bool:
    """Whether a run was asked for a tolerance and missed it, which is a failure to converge."""
    return any(check.name == TOLERANCE_REACHED and not check.passed for check in checks)
