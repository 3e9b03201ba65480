"""The plugfem command."""

import atexit
import gc
import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from typing import Any

import click

from plugfem.cli.describe import list_command, mesh_command
from plugfem.cli.example import example_command
from plugfem.cli.launcher import heard_on_rank_zero, launch, run_job, shared_among
from plugfem.cli.options import JSON, OUT, PLUGIN, JobGroup, deliver
from plugfem.cli.progress import ProgressBars
from plugfem.cli.streams import OwnStreams, stray_prints_aside
from plugfem.cli.terminal import say
from plugfem.cli.verify import verify_command
from plugfem.messages import feedback
from plugfem.messages.errors import ConvergenceError, InputError, PlugfemError
from plugfem.problems.problem import Job
from plugfem.registry import catalogue, load_plugin
from plugfem.results.checks import fell_short
from plugfem.scaffold import create_package
from plugfem.sweeping.sweep import run_sweep


@click.group(params=[PLUGIN], context_settings={"max_content_width": 100})
@click.version_option(package_name="plugfem")
def command() -> None:
    """A finite element toolkit whose answers come with evidence."""


def _run(job: Job, out: str | None, as_json: bool) -> None:
    """Run a problem or a case file.

    `plugfem list` names the problems, and `plugfem run PROBLEM --help` shows one's options.
    """
    result = run_job(job, out, as_json=as_json)
    sys.exit(1 if fell_short(result.checks) else 0)


def _sweep(
    job: Job,
    vary: tuple[str, ...],
    workers: int | None,
    scheduler: str | None,
    out: str | None,
    as_json: bool,
) -> None:
    """Run a problem or a case file for many values of its options."""
    axes = {}
    for text in vary:
        name, sign, values = text.partition("=")
        name = name.strip().removeprefix("--")
        if not sign or name in axes:
            raise InputError(f"Write --vary OPTION=VALUES, once for each option, not '{text}'.")
        axes[name] = values
    result = deliver(
        lambda: run_sweep(job, axes, workers or 1, scheduler, out), out, as_json=as_json
    )
    sys.exit(1 if result.values["failed"] or fell_short(result.checks) else 0)


_SWEEP_FLAGS = [
    click.Option(
        ["--vary"],
        metavar="OPTION=VALUES",
        multiple=True,
        help="7,10 or start:stop:count; repeat it for a grid.",
    ),
    click.Option(["--workers"], metavar="N", type=click.IntRange(min=1), help="Local processes."),
    click.Option(["--scheduler"], metavar="ADDRESS", help="A Dask scheduler to run on."),
]


@command.command()
@click.argument("kind", type=click.Choice(["problem", "model", "element"]))
@click.argument("name")
def new(kind: str, name: str) -> None:
    """Start a plugin package in ./NAME."""
    create_package(kind, name)
    click.echo(
        f'Wrote ./{name}. Next:\n  pip install -e "./{name}[testing]"\n'
        f"  plugfem verify {name}\n  pytest {name}"
    )


command.add_command(example_command)
command.add_command(list_command)
command.add_command(verify_command)
command.add_command(JobGroup("sweep", _sweep, [*_SWEEP_FLAGS, OUT, JSON, PLUGIN]))
command.add_command(mesh_command)
command.add_command(JobGroup("run", _run, [OUT, JSON, PLUGIN]))


class _Notices(logging.Handler):
    """Unlike a stream handler it follows `sys.stderr`, and so writes above the progress bars."""

    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def _reporting() -> Iterator[None]:
    """Send warnings, notices and progress to standard error."""
    usual = warnings.showwarning

    def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, feedback.PlugfemWarning):
            say(f"Warning: {message}")
        else:
            usual(message, category, *place, **more)

    logger, handler, bars = logging.getLogger("plugfem"), _Notices(), ProgressBars()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    token = feedback.tracker.set(bars if sys.stderr.isatty() else None)
    try:
        with warnings.catch_warnings(action="always", category=feedback.PlugfemWarning):
            warnings.showwarning = show
            yield
    finally:
        bars.close()
        feedback.tracker.reset(token)
        logger.removeHandler(handler)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command. Exit 0 on success, 1 if it fails to converge or verify, 2 on bad input."""
    if arguments is not None:
        _execute(list(arguments))
        return
    # The process is ours. Collecting Numba's many objects would take a fifth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Dask would log tracebacks of a lost connection, which a sweep reports in its own words.
    logging.getLogger("distributed.client").addFilter(lambda record: record.levelno < logging.ERROR)
    streams = OwnStreams()
    try:
        _execute(sys.argv[1:])
    finally:
        if cause := streams.finish():
            say(f"Error: cannot write to standard output: {cause}.")
            sys.exit(2)


def _load_plugins(words: list[str]) -> None:
    with stray_prints_aside():
        for before, word in pairwise(["", *words]):
            if before == "--plugin" or word.startswith("--plugin="):
                load_plugin(word.removeprefix("--plugin="))
        if words and not {"--help", "--version"} & set(words[:2]):
            catalogue().entries()


def _execute(words: list[str]) -> None:
    with ExitStack() as stack:
        try:
            if launched := launch():
                stack.enter_context(heard_on_rank_zero(launched))
            with _reporting(), shared_among(launched, words):
                _load_plugins(words)
                command.main(words, prog_name="plugfem")
        except PlugfemError as error:
            say(f"Error: {error}")
            sys.exit(1 if isinstance(error, ConvergenceError) else 2)
        except MemoryError:
            say("Error: the machine ran out of memory. Choose a smaller size.")
            sys.exit(2)
        except KeyboardInterrupt:
            say("Aborted!")
            sys.exit(1)
