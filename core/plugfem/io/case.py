"""Reading case files."""

import os
import tomllib
from pathlib import Path
from typing import Any

from plugfem.messages.errors import InputError
from plugfem.messages.text import decoded

_GENERAL_PROBLEM = "elliptic"


def is_case_file(target: object) -> bool:
    """Whether the target of a run is a path and no problem's name."""
    return isinstance(target, os.PathLike) or (
        isinstance(target, str) and (target.lower().endswith(".toml") or os.sep in target)
    )


def read_case(path: str | os.PathLike[str]) -> tuple[str, dict[str, Any], str]:
    """The name of the problem that a file states, its options, and its text."""
    try:
        text = decoded(Path(path).read_bytes())
        options = tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except FileNotFoundError:
        raise InputError(f"The case file '{path}' does not exist.") from None
    except OSError as error:
        raise InputError(f"Cannot read the case file '{path}': {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"The case file '{path}' is not valid TOML: {error}. Text and formulas need straight "
            "quotes, and Windows paths need / or single quotes."
        ) from None
    problem = options.pop("problem", _GENERAL_PROBLEM)
    if not isinstance(problem, str):
        raise InputError(f"In '{path}', problem must be a name in quotes, not {problem!r}.")
    return problem, options, text
