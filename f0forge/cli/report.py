"""The command that shows labels."""

from pathlib import Path
from typing import Annotated

import typer

from f0forge.cli.options import ModelPath, ParamsFile, Workers, project_params


def inspect(
    source: Annotated[
        Path, typer.Argument(metavar="DIR_OR_JAMS", help="A build, or any JAMS file.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The report's folder. A JAMS file also takes FILE.png."),
    ] = None,
    audio: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A JAMS file's recording.")
    ] = None,
    model: ModelPath = None,
    workers: Workers = None,
    params: ParamsFile = None,
) -> None:
    """Write a report to see and hear labels in, and a model's estimates beside them."""
    cluster = project_params(params, cluster={"workers": workers}).cluster
    from f0forge_pipeline.report.inspecting import inspect_build, inspect_jams

    predictor = None
    if model:
        from f0forge_training.evaluation import views

        predictor = views.predictor(model)
    if source.is_dir():
        inspect_build(source, out, cluster, predictor)
    else:
        inspect_jams(source, out, audio, predictor)
