"""The command line. Each command imports what it needs only when it runs."""

import io
import json
import os
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from topologies.errors import InputError, LabError, QuorumlabError

app = typer.Typer(
    help="Where should an SDN controller cluster sit, and how fast will the network react?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]


def _option(metavar: str, text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar=metavar, help=text, show_default=False)
    return option


App = Annotated[str | None, typer.Option("--app", metavar="NAME", help="reference, or l2switch.")]
Distribution = Annotated[str | None, _option("ARCHIVE", "Your own OpenDaylight, as an archive.")]


def _given(**options: str | None) -> dict[str, str]:
    return {name: value for name, value in options.items() if value is not None}


@contextmanager
def reporting_errors(as_json: bool = False) -> Iterator[None]:
    """Turn every failure into one message and the exit status that scripts expect."""
    try:
        yield
    except typer.Exit:
        raise
    except KeyboardInterrupt:
        raise typer.Exit(130) from None
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise typer.Exit(141) from None
    except Exception as error:
        if isinstance(error, QuorumlabError):
            failure = error
        elif isinstance(error, OSError) and error.filename:
            failure = InputError(
                f"{error.filename}: {error.strerror}. Use a path that you can write to, with room."
            )
        else:
            # Python's own status for a crash is 1, which here would mean that the model differs.
            traceback.print_exc()
            failure = LabError(f"quorumlab itself failed: {error}")
        from experiments import terminal

        terminal.say(f"Error: {failure}", "red", terminal.err)
        if as_json:
            print(json.dumps({"error": str(failure)}))
        raise typer.Exit(failure.exit_status) from None


@app.command()
def run(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SCENARIO...",
            help="TT, TMC, TMF, TPC, TPF, TPC-SPREAD, all (the paper's five), or a YAML file.",
            show_default=False,
        ),
    ] = None,
    controller: Annotated[str | None, _option("KIND", "The controller; ryu by default.")] = None,
    application: App = None,
    image: Annotated[str | None, _option("NAME", "Your own OpenDaylight, as an image.")] = None,
    distribution: Distribution = None,
    switches: Annotated[str | None, _option("3,12", "The sizes to measure, 3 to 36.")] = None,
    repeats: Annotated[str | None, _option("N", "Trials at each size, 1 to 1000.")] = None,
    profile: Annotated[str | None, _option("NAME", "quick, or paper for 100 repeats.")] = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Restart the cluster before each trial.")
    ] = False,
    delays: Annotated[str | None, _option("HOW", "auto, netem or relay.")] = None,
    out: Annotated[
        Path | None, _option("DIR", "The run directory; by default, under results/.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Complete --out, or the scenario's latest run.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the plan and the prediction; needs no root.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Measure flow setup on a real cluster, and compare it with the model."""
    with reporting_errors(as_json):
        from experiments.commands import run as command

        request = command.Request(
            scenarios=scenarios or [],
            controller=controller,
            controller_options=_given(app=application, image=image, distribution=distribution),
            switches=switches,
            repeats=repeats,
            profile=profile,
            restart=restart,
            delays=delays,
            out=out,
            resume=resume,
            dry_run=dry_run,
            as_json=as_json,
        )
        raise typer.Exit(command.run(request))


@app.command()
def report(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="A run directory.")],
    as_json: AsJson = False,
) -> None:
    """Analyse a run again from its captures, and rewrite its report. Needs no root."""
    with reporting_errors(as_json):
        from experiments.commands import report as command

        raise typer.Exit(command.report(directory, as_json))


@app.command()
def scenario(
    name: Annotated[str | None, typer.Argument(help="Print this scenario's file.")] = None,
    schema: Annotated[bool, typer.Option("--schema", help="Print the JSON Schema.")] = False,
) -> None:
    """List the built-in scenarios, or print one to start your own from."""
    with reporting_errors():
        from experiments.commands import scenario as command

        raise typer.Exit(command.scenario(name, schema))


@app.command()
def doctor(
    controller: Annotated[str, _option("KIND", "The controller; ryu by default.")] = "ryu",
    as_json: AsJson = False,
) -> None:
    """Check the tools and the kernel, then build a tiny real lab."""
    with reporting_errors(as_json):
        from experiments.commands import doctor as command

        raise typer.Exit(command.doctor(controller, as_json))


@app.command()
def clean(
    folders: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[DIR]...", help="Runs, or folders of runs; results/ by default."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """End labs that have lost their command, and remove half-written files. Keeps results."""
    with reporting_errors(as_json):
        from experiments.commands import clean as command

        raise typer.Exit(command.clean(folders or [], as_json))


image_app = typer.Typer(help="Controllers' container images.", no_args_is_help=True)
app.add_typer(image_app, name="image")


@image_app.command()
def build(
    controller: Annotated[str, typer.Argument(metavar="KIND", help="The controller: odl.")],
    application: App = None,
    distribution: Distribution = None,
    as_json: AsJson = False,
) -> None:
    """Build and cache a controller's image. `run` does this when it has to."""
    with reporting_errors(as_json):
        from experiments.commands import image as command

        options = _given(app=application, distribution=distribution)
        raise typer.Exit(command.build(controller, options, as_json))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # Not every terminal has λ and δ.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    app(prog_name="quorumlab")
