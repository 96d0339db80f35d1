"""The commands that train and use models."""

import signal
from pathlib import Path
from typing import Annotated, Literal, cast

import typer

from f0forge.cli.options import ModelPath, ParamsFile, TaskNames, project_params
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.names import Split, Task


def train(
    dataset: Annotated[Path, typer.Argument(metavar="DIR", help="A build's folder.")],
    out: Annotated[Path, typer.Option(metavar="RUN", help="The run's folder.")],
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="compact (the default) or paper.")
    ] = None,
    task: TaskNames = None,
    epochs: Annotated[int | None, typer.Option(help="The most epochs to train for.")] = None,
    seed: int | None = None,
    precision: Annotated[
        str | None, typer.Option(metavar="NAME", help="float32, mixed_float16 or mixed_bfloat16.")
    ] = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Set aside a run that has other settings or data.")
    ] = False,
    params: ParamsFile = None,
) -> None:
    """Train a model, or resume its training."""
    stated = {"model": model, "tasks": task, "epochs": epochs, "seed": seed, "precision": precision}
    settings = project_params(params, train=stated).train
    from f0forge_pipeline.dataset.reader import Dataset
    from f0forge_training.train import train as train_model

    if not train_model(Dataset(dataset), out, settings, restart=restart):
        typer.echo(f"Stopped, with a checkpoint in {out}. The same command resumes.", err=True)
        raise typer.Exit(128 + signal.SIGTERM)


def evaluate(
    sources: Annotated[
        list[Path], typer.Argument(metavar="MANIFEST...", help="Manifests, or builds' folders.")
    ],
    model: ModelPath = None,
    split: Annotated[
        Split | None, typer.Option(help="By default, all of a manifest and a build's test split.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write every measure, and a plot.")
    ] = None,
) -> None:
    """Score a model for each track and in the mean."""
    from rich.console import Console

    from f0forge_training.evaluation.evaluate import score_recordings
    from f0forge_training.evaluation.recordings import gather_recordings
    from f0forge_training.evaluation.report import tables, write_report
    from f0forge_training.inference.model import load_model

    loaded = load_model(model)
    rows, failures = score_recordings(loaded, gather_recordings(sources, split))
    for table in tables(rows):
        Console().print(table, "")
    if out and rows:
        write_report(out, rows)
    if failures or not rows:
        raise InputError("\n".join(failures) or "No track has labels for this model's tasks.")


def predict(
    audio: Annotated[list[Path], typer.Argument(metavar="AUDIO...", help="Files or folders.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the estimates go.")],
    model: ModelPath = None,
    task: TaskNames = None,
    form: Annotated[Literal["csv", "jams", "midi"], typer.Option("--format")] = "csv",
) -> None:
    """Estimate the pitches in recordings."""
    from f0forge_training.inference.batch import predict_files
    from f0forge_training.inference.model import load_model

    predict_files(audio, out, load_model(model), cast(list[Task], task), form)
