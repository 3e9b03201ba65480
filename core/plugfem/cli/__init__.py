"""The plugfem command."""

import io
import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import click

from plugfem import feedback
from plugfem.cli.describe import list_command, mesh_command
from plugfem.cli.options import JSON, OUT, PLUGIN, JobGroup, deliver
from plugfem.cli.terminal import ProgressBars, say
from plugfem.errors import ConvergenceError, PlugfemError
from plugfem.registry import load_plugin
from plugfem.study.problem import Job


@click.group(params=[PLUGIN], context_settings={"max_content_width": 100})
@click.version_option(package_name="plugfem")
def command() -> None:
    """A finite element toolkit whose answers come with evidence."""


def _run(job: Job, out: str | None, as_json: bool) -> None:
    """Run a problem or a case file.

    `plugfem list` names the problems, and `plugfem run PROBLEM --help` shows one's options.
    """
    deliver(job.run, out, as_json=as_json)


command.add_command(list_command)
command.add_command(mesh_command)
command.add_command(JobGroup("run", _run, [OUT, JSON, PLUGIN]))


@contextmanager
def _reporting() -> Iterator[None]:
    """Send warnings, notices and progress to standard error."""
    usual = warnings.showwarning

    def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, feedback.PlugfemWarning):
            say(f"Warning: {message}")
        else:
            usual(message, category, *place, **more)

    logger, handler, bars = logging.getLogger("plugfem"), logging.StreamHandler(), ProgressBars()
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
    words = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every terminal has a Δ
    try:
        with _reporting():
            for before, word in pairwise(["", *words]):
                if before == "--plugin" or word.startswith("--plugin="):
                    load_plugin(word.removeprefix("--plugin="))
            command.main(words, prog_name="plugfem")
    except PlugfemError as error:
        say(f"Error: {error}")
        sys.exit(1 if isinstance(error, ConvergenceError) else 2)
    except MemoryError:
        say("Error: the machine ran out of memory. Choose a smaller size.")
        sys.exit(2)
