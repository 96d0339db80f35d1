"""The command line. Commands import their work when they run, so that ``--help`` is quick."""

import logging
import sys
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from f0forge.cli import contours, data, doctor, experiments, models, report
from f0forge_pipeline.allocator import collect_garbage_rarely, reuse_freed_memory
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.installs import require_whole_install

_INPUT_ERROR_STATUS = 2

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _add_command(command: Callable[..., None]) -> None:
    """For a command of the whole install. Its help shows in the prediction-only one too."""
    name = command.__name__.removesuffix("_")

    @wraps(command)
    def checked(**arguments: Any) -> None:
        require_whole_install(f"`f0forge {name}`")
        command(**arguments)

    app.command(name)(checked)


_add_command(data.init)
_add_command(data.import_)
_add_command(data.generate)
_add_command(data.build)
_add_command(data.annotate)
_add_command(report.inspect)
_add_command(models.train)
_add_command(models.evaluate)
app.command()(models.predict)
_add_command(experiments.experiment)
_add_command(contours.contours)
_add_command(contours.sweep)
app.command()(doctor.doctor)
_add_command(data.stage)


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

        if record.levelno >= logging.WARNING:
            console.print(f"Warning: {record.getMessage()}", style="yellow")
        else:
            console.print(record.getMessage())


def main() -> None:
    try:
        app(prog_name="f0forge")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(_INPUT_ERROR_STATUS)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"Error: {place}{error.strerror or error}.", file=sys.stderr)
        sys.exit(_INPUT_ERROR_STATUS)
