"""What several commands share."""

import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

if TYPE_CHECKING:
    from f0forge_training.params import ProjectParams

ParamsFile = Annotated[
    Path | None, typer.Option("--params", metavar="FILE", help="A parameter file, as params.yaml.")
]
RecipeName = Annotated[
    str | None, typer.Option("--recipe", metavar="NAME", help="best (the default) or paper.")
]
ModelPath = Annotated[
    Path | None,
    typer.Option(
        "--model",
        metavar="RUN",
        help="A run's folder, its model file, Deep Salience's .h5 weights, or `shipped`.",
    ),
]
Workers = Annotated[int | None, typer.Option(min=1, help="By default, one for each core.")]
TaskNames = Annotated[
    list[str] | None,
    typer.Option(
        "--task", metavar="NAME", help="multif0, melody, bass, vocal, piano or guitar. Repeatable."
    ),
]


def stop_for_sigterm(folder: Path) -> NoReturn:
    typer.echo(f"Stopped, with a checkpoint in {folder}. The same command resumes.", err=True)
    raise typer.Exit(128 + signal.SIGTERM)


def project_params(path: Path | None, **overrides: Any) -> "ProjectParams":
    from f0forge_pipeline.config.params import load_params
    from f0forge_training.params import ProjectParams

    return load_params(ProjectParams, path, **overrides)
