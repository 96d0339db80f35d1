"""The commands that train and use models."""

from pathlib import Path
from typing import Annotated, cast

import typer

from f0forge.cli.options import ModelPath, ParamsFile, TaskNames, project_params, stop_for_sigterm
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.names import Split, Task

_DEFAULT_REFINE_BINS = 25
_Threshold = Annotated[float | None, typer.Option(help="In place of the model's own, 0 to 1.")]
_Polyphony = Annotated[int | None, typer.Option(metavar="N", help="The most pitches in a frame.")]
_Refine = Annotated[
    bool, typer.Option("--refine", help="Refine single lines on a harmonic-sum salience.")
]
_RefineBins = Annotated[
    int | None, typer.Option(metavar="K", min=1, help="Refine within K tens of cents, not 25.")
]


def train(
    dataset: Annotated[Path, typer.Argument(metavar="DIR", help="A build's folder.")],
    out: Annotated[Path, typer.Option(metavar="RUN", help="The run's folder.")],
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="compact (the default), sextet, paper, deep-salience, dnn, 2lr, vgg, resnet18 "
            "or resnet34.",
        ),
    ] = None,
    task: TaskNames = None,
    width: Annotated[float | None, typer.Option(help="Scales the numbers of channels.")] = None,
    unet: Annotated[bool | None, typer.Option(help="Put a U-Net in front of the model.")] = None,
    extended: Annotated[
        bool | None, typer.Option(help="Give sextet two more blocks, and a follower of lines.")
    ] = None,
    start: Annotated[
        Path | None,
        typer.Option("--from", metavar="RUN", help="Fine-tune a run, .h5 weights, or `shipped`."),
    ] = None,
    epochs: Annotated[int | None, typer.Option(help="The most epochs to train for.")] = None,
    seed: int | None = None,
    precision: Annotated[
        str | None, typer.Option(metavar="NAME", help="float32, mixed_float16 or mixed_bfloat16.")
    ] = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Set aside a run that has other settings or data.")
    ] = False,
    params: ParamsFile = None,
    safeguards: Annotated[
        bool | None, typer.Option(help="Keep a fine-tuning from forgetting other music (default).")
    ] = None,
    onsets: Annotated[
        bool | None, typer.Option("--onsets", help="Give sextet an output for notes' onsets.")
    ] = None,
) -> None:
    """Train a model, or resume its training."""
    stated: dict[str, object] = {
        "model": model,
        "tasks": task,
        "epochs": epochs,
        "seed": seed,
        "precision": precision,
        "safeguards": safeguards,
    }
    stated |= {"width": width, "unet": unet, "extended": extended, "start": start}
    stated |= {"onsets": onsets}
    settings = project_params(params, train=stated)
    from f0forge_pipeline.dataset.reader import Dataset
    from f0forge_training.train import train as train_model

    if not train_model(
        Dataset(dataset), out, settings.train, restart=restart, cluster=settings.cluster
    ):
        stop_for_sigterm(out)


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
    task: TaskNames = None,
    threshold: _Threshold = None,
    max_polyphony: _Polyphony = None,
    refine: _Refine = False,
    refine_bins: _RefineBins = None,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Also score every threshold from 0.05 to 0.9.")
    ] = False,
    estimates: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Score another system's files, in place of a model."),
    ] = None,
) -> None:
    """Score a model, by default the shipped one, for each track and in the mean."""
    from f0forge_pipeline.inference.model import load_model
    from f0forge_pipeline.inference.predict import Decoding, select_tasks
    from f0forge_training.evaluation.baselines import score_folder
    from f0forge_training.evaluation.evaluate import score_recordings
    from f0forge_training.evaluation.recordings import gather_recordings
    from f0forge_training.evaluation.report import show_report
    from f0forge_training.evaluation.sweep import describe, mean_curves, write_sweep
    from f0forge_training.evaluation.thresholds import CANDIDATES

    decoding = Decoding(threshold, max_polyphony, _refine_bins(refine, refine_bins))
    if estimates:
        if model or sweep or decoding != Decoding():
            raise InputError("--estimates are scored as they are. Leave out the model's options.")
        rows = score_folder(estimates, gather_recordings(sources, split))
        rows = [row for row in rows if not task or row.task in task]
        if not rows:
            raise InputError(
                f"{estimates}: has no estimate for a task that the tracks have labels for."
            )
        show_report(rows, out)
        return
    loaded = load_model(model, task, gpu=True)
    rows, failures = score_recordings(
        loaded,
        gather_recordings(sources, split),
        tasks=select_tasks(loaded, cast(list[Task], task)),
        decoding=decoding,
        sweep=CANDIDATES.tolist() if sweep else (),
    )
    show_report(rows, out)
    if sweep and rows:
        curves = mean_curves(rows)
        typer.echo(describe(curves))
        if out:
            write_sweep(out, curves, loaded.card.thresholds)
    if failures or not rows:
        raise InputError("\n".join(failures) or "No track has labels for this model's tasks.")


def predict(
    audio: Annotated[list[Path], typer.Argument(metavar="AUDIO...", help="Files or folders.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the estimates go.")],
    model: ModelPath = None,
    task: TaskNames = None,
    form: Annotated[
        list[str] | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help="csv (the default), jams, midi, parts, notes, notes-jams, html or salience. "
            "Repeatable.",
        ),
    ] = None,
    threshold: _Threshold = None,
    max_polyphony: _Polyphony = None,
    refine: _Refine = False,
    refine_bins: _RefineBins = None,
    tempo: Annotated[
        float, typer.Option(metavar="BPM", help="Of the MIDI files. Notes keep their times.")
    ] = 120,
) -> None:
    """Estimate the pitches and notes in recordings, by default with the shipped model."""
    from f0forge_pipeline.inference.batch import predict_files
    from f0forge_pipeline.inference.model import load_model
    from f0forge_pipeline.inference.predict import Decoding

    decoding = Decoding(threshold, max_polyphony, _refine_bins(refine, refine_bins))
    loaded, tasks = load_model(model, task, gpu=True), cast(list[Task], task)
    forms = form or ["csv"]
    predict_files(audio, out, loaded, tasks=tasks, forms=forms, decoding=decoding, tempo=tempo)


def _refine_bins(refine: bool, stated: int | None) -> int:
    return stated or (_DEFAULT_REFINE_BINS if refine else 0)
