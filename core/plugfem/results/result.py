"""Results, and reading them back."""

import json
import os
from dataclasses import dataclass, fields
from pathlib import Path

from plugfem.io.tables import decode_complex
from plugfem.messages.errors import InputError
from plugfem.messages.text import decoded
from plugfem.results.checks import Check, Details, detailed
from plugfem.results.record import FORMAT, Record


@dataclass(kw_only=True, repr=False)
class Result(Record):
    """Named `values`, `tables` of equally long columns, `checks`, `fields`, `figures` and `series`.

    Each field gets a figure, unless one has its name; each series becomes an animation and a time
    series. `error_bars` estimates |value − exact| by the value's name, and for the table "probes":
    a number, a list of the value's shape, or None. A `title` heads the output. The run fills in
    the other attributes, of which `about` is for the report alone. A notebook shows a result.
    """

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write result.json, CSV, VTU, PNG and report.html into a folder."""
        from plugfem.results.saving import save_result

        save_result(self, folder)

    def _repr_html_(self) -> str:
        from plugfem.results.report.page import notebook_html

        return notebook_html(self)


def result_from_json(text: str) -> Result:
    """The inverse of `Result.to_json`."""
    try:
        content = json.loads(text, object_hook=decode_complex)
        if content["format"] != FORMAT:
            raise InputError(f"It has format {content['format']}, which needs a newer plugfem.")
        names = ("problem", "version", "parameters", "values", "tables", "warnings")
        checks = [Check(**check) for check in content["checks"]]
        for check, stored in zip(checks, content.get("check_details", ()), strict=False):
            detailed(check, Details(**{each.name: stored[each.name] for each in fields(Details)}))
        optional = {"title": content.get("title", ""), "error_bars": content.get("error_bars", {})}
        return Result(checks=checks, **{name: content[name] for name in names}, **optional)
    except (json.JSONDecodeError, KeyError, TypeError, AttributeError):
        raise InputError("It is damaged, or no plugfem result.") from None


def load_result(path: str | os.PathLike[str]) -> Result:
    """The values, tables, checks and parameters in a result.json, or in its folder."""
    file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    try:
        return result_from_json(decoded(file.read_bytes()))
    except (OSError, InputError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read the result '{file}': {cause}") from None
