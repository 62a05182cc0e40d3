"""The command that redraws the paper's placement figures."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.common import AsJson, app, option, reporting_errors


@app.command()
def reproduce(
    zoo: Annotated[
        Path | None, option("FOLDER", "Topology Zoo files, in place of the built-in networks.")
    ] = None,
    out: Annotated[
        Path | None, option("DIR", "Where to write; by default, under results/.")
    ] = None,
    seed: Annotated[str, option("N", "The first of the seeds; 0 by default.")] = "0",
    quick: Annotated[
        bool, typer.Option("--quick", help="Few networks and seeds, to see that it works.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Redraw the paper's placement figures, with its numbers beside ours. Needs no root."""
    with reporting_errors(as_json):
        from experiments.commands import reproduce as command

        command.reproduce(zoo, out, seed, quick, as_json)
