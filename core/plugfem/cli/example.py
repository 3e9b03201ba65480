"""The command example."""

import json

import click

from plugfem.cli.options import JSON
from plugfem.cli.terminal import print_table, say
from plugfem.examples import example_summaries, write_example


@click.command("example", params=[JSON])
@click.argument("name", required=False)
def example_command(name: str | None, as_json: bool) -> None:
    """List the case files to start from, or write one as ./NAME.toml.

    Each is commented, and states a known answer. No file is ever written over.
    """
    summaries = example_summaries()
    if name is None:
        advice = "`plugfem example NAME` writes NAME.toml into this folder."
    else:
        file = write_example(name)
        summaries = {file.stem: summaries[file.stem]}
        advice = f"Wrote ./{file}. Next:\n  plugfem run {file} --out {file.stem}"
    if as_json:
        click.echo(json.dumps(summaries, indent=1))
    elif name is None:
        print_table("examples", ("name", "summary"), summaries.items())
    say(advice)
