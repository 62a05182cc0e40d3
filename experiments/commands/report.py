"""`quorumlab report`, which is also how every run ends."""

from pathlib import Path

from analysis import exports
from analysis.measurements import MeasurementReader
from analysis.results import analyse
from analysis.run_directory import RunDirectory
from experiments import display, terminal


def conclude(reader: MeasurementReader, as_json: bool, failure: str | None = None) -> int:
    """Analyse the directory, write its results, print them, and return the exit status."""
    from analysis.report import write_report  # Loads matplotlib.

    result = analyse(reader.read(), failure)
    exports.write_trials(result, reader.directory)
    page = write_report(result, reader.directory)
    display.show_result(result, page, terminal.err if as_json else terminal.out)
    if as_json:
        terminal.print_json(exports.summary(result, reader.directory))
    return result.verdict.exit_status


def report(directory: Path, as_json: bool) -> int:
    return conclude(MeasurementReader(RunDirectory(directory)), as_json)
