"""Command-line flags, made from a problem's declaration."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, Literal, get_args, get_origin

import click

from plugfem.cli.streams import stray_prints_aside
from plugfem.cli.terminal import print_result, say
from plugfem.formula import Formula
from plugfem.io.tables import plain
from plugfem.messages.text import printable, shown
from plugfem.problems.conversion import marker, without_none
from plugfem.problems.parameters import Option
from plugfem.problems.problem import Job
from plugfem.results.ownership import check_folder
from plugfem.results.result import Result
from plugfem.results.saving import Writers, save_result

JSON = click.Option(
    ["--json", "as_json"], is_flag=True, help="Print one JSON object and nothing else."
)
OUT = click.Option(["--out"], metavar="DIR", help="Write data, figures and report.html here.")
# `main` loads these files before anything is parsed, as they may define the problem itself.
PLUGIN = click.Option(
    ["--plugin"],
    metavar="FILE.py",
    multiple=True,
    expose_value=False,
    help="Load a single-file plugin.",
)


def value_hint(option: Option) -> str:
    """What to type for an option."""
    annotation = without_none(option.annotation)
    origin = get_origin(annotation)
    if option.kind:
        return "|".join(option.choices())
    if origin is Literal:
        return "|".join(map(str, get_args(annotation)))
    if origin is tuple:
        return (
            "A,B,..."
            if get_args(annotation)[-1] is Ellipsis
            else ",".join("ABCDEFGH"[: len(get_args(annotation))])
        )
    simple = {
        int: "INTEGER",
        float: "NUMBER",
        complex: "NUMBER",
        str: "NAME",
        Formula: "FORMULA",
        bool: "",
    }
    return {"mesh": "NAME|FILE", "formulas": "FORMULA"}.get(marker(annotation) or "") or simple.get(
        annotation, "TABLE"
    )


def default_text(option: Option) -> str:
    """An option's default as it would be typed; empty if it has none."""
    if option.default is Ellipsis:
        return "required"
    value = plain(option.default)
    if value in (None, [], {}):
        return ""
    return ",".join(map(shown, value)) if isinstance(value, list) else shown(value)


def with_flags(job: Job, words: Sequence[str], context: click.Context) -> Job:
    """The job with the options in these words, which a command did not know."""
    options = {f"option_{k}": option for k, option in enumerate(job.options().values())}
    parser = click.Command(context.info_name, params=[_flag(o, key) for key, o in options.items()])
    parser.add_help_option = False
    given = parser.make_context(
        f"{context.info_name} CASE.toml", list(words), context.parent, token_normalize_func=_dashed
    ).params
    return job.updated({options[k].name: v for k, v in given.items() if v is not None})


def _dashed(flag: str) -> str:
    return flag.replace("_", "-")


def _flag(option: Option, destination: str) -> click.Option:
    name = option.name.replace("_", "-")
    notes = "; ".join(filter(None, [default_text(option), option.range]))
    text = printable(f"{option.help}  [{notes}]" if notes else option.help)
    if without_none(option.annotation) is bool:
        return click.Option([f"--{name}/--no-{name}", destination], default=None, help=text)
    return click.Option([f"--{name}", destination], metavar=value_hint(option), help=text)


class JobGroup(click.Group):
    """A command whose first argument, a problem or a case file, determines its other flags."""

    def __init__(
        self, name: str, action: Callable[..., None], flags: Sequence[click.Option]
    ) -> None:
        super().__init__(
            name,
            help=inspect.getdoc(action),
            params=list(flags),
            subcommand_metavar="PROBLEM|CASE.toml [--OPTION VALUE]...",
        )
        self._action, self._flags = action, flags

    def list_commands(self, ctx: click.Context) -> list[str]:
        """No problems are listed here, so that help does not load the plugins."""
        return []

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        """The command for one problem or case file."""
        job = Job.of(cmd_name)
        options = {f"option_{k}": option for k, option in enumerate(job.options().values())}

        def callback(**values: Any) -> None:
            given = {option.name: values.pop(key) for key, option in options.items()}
            flags = {name: _either(value, ctx.params.get(name)) for name, value in values.items()}
            self._action(job.updated({k: v for k, v in given.items() if v is not None}), **flags)

        # \b keeps Click from rewrapping an equation.
        paragraphs = (job.problem.__doc__ or "").split("\n\n")
        return click.Command(
            cmd_name,
            callback=callback,
            params=[*(_flag(option, key) for key, option in options.items()), *self._flags],
            help="\n\n".join(f"\b\n{paragraph}" for paragraph in paragraphs),
            context_settings={"token_normalize_func": _dashed},
        )


def _either(after: Any, before: Any) -> Any:
    """A flag may stand before the problem's name or after it."""
    if isinstance(after, tuple):
        return (*(before or ()), *after)
    return before if after is None or after is False else after


def deliver(
    compute: Callable[[], Result], out: str | None, *, as_json: bool, more: Writers | None = None
) -> Result:
    """Compute a result, save it and print it. A folder that is no use is found first.

    Neither a reader who stalls nor a save that fails costs the result.
    """
    if out is not None:
        check_folder(out)
    with stray_prints_aside():
        result = compute()
    report = None
    try:
        with stray_prints_aside():
            report = None if out is None else save_result(result, out, more)
    finally:
        if as_json:
            click.echo(result.to_json())
        else:
            print_result(result, whole=out is not None and report is None)
    if report is not None:
        say(f"Saved in {out}; open {report.name} there.")
    return result
