"""The command line. Commands import their work when they run, so that ``--help`` is quick."""

import logging
import sys
from typing import Annotated

import typer

from f0forge.cli import contours, data, experiments, models, report
from f0forge_pipeline.allocator import collect_garbage_rarely, reuse_freed_memory
from f0forge_pipeline.errors import InputError

_MISTAKE = 2

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command()(data.init)
app.command("import")(data.import_)
app.command()(data.generate)
app.command()(data.build)
app.command()(data.annotate)
app.command()(report.inspect)
app.command()(models.train)
app.command()(models.evaluate)
app.command()(models.predict)
app.command()(experiments.experiment)
app.command()(contours.contours)
app.command()(contours.sweep)
app.command()(data.stage)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"f0forge {version('f0forge')}")
        raise typer.Exit


@app.callback()
def _start(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Pitch training data from multitrack stems, and salience models trained on it."""
    if context.invoked_subcommand != "predict":  # where onnxruntime keeps memory of its own
        reuse_freed_memory()
    collect_garbage_rarely()
    for package in ("f0forge", "f0forge_pipeline", "f0forge_training"):
        logger = logging.getLogger(package)
        logger.handlers, logger.propagate = [_Messages()], False
        logger.setLevel(logging.INFO)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from f0forge_pipeline.progress import console

        is_warning = record.levelno >= logging.WARNING
        message = ("Warning: " if is_warning else "") + record.getMessage()
        console.print(message, style="yellow" if is_warning else None)


def main() -> None:
    try:
        app(prog_name="f0forge")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(_MISTAKE)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"Error: {place}{error.strerror or error}.", file=sys.stderr)
        sys.exit(_MISTAKE)
