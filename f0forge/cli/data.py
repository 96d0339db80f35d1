"""The commands that make data."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

from f0forge.cli.options import ParamsFile, RecipeName, Workers, project_params
from f0forge_pipeline.stages import PROJECT_STAGES

_StageName = StrEnum("_StageName", PROJECT_STAGES)  # type: ignore[misc]
_HeldOut = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="A track or artist for this split; the unnamed ones train."),
]


def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Start a DVC project of your own."""
    from f0forge_pipeline.config.template import start_project

    start_project(folder)
    typer.echo(
        f"The project is in {folder}. There, `dvc repro` builds and trains on the demo corpus.\n"
        "For your own stems, first run `f0forge import PATH --out data_manifests/NAME.yaml`."
    )


def import_(
    path: Path,
    out: Annotated[Path, typer.Option(metavar="MANIFEST", help="The manifest to write.")],
    validate: _HeldOut = None,
    test: _HeldOut = None,
    split: Annotated[
        Literal["paper"] | None, typer.Option(help="Fix the paper's split of MedleyDB.")
    ] = None,
    instrument: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Each file is a solo take of this, such as 'flute'."),
    ] = None,
    min_confidence: Annotated[
        float | None,
        typer.Option(metavar="0..1", help="In a pitch tracker's labels, frames under this rest."),
    ] = None,
    listen: Annotated[
        bool, typer.Option(help="Check the instruments that names suggest against the sound.")
    ] = True,
) -> None:
    """Recognise a corpus and write its manifest."""
    from f0forge_pipeline.corpus.importing import write_imported

    write_imported(
        path,
        out,
        validate=validate or [],
        test=test or [],
        paper_split=bool(split),
        instrument=instrument,
        min_confidence=min_confidence,
        listen=listen,
    )


def build(
    manifests: Annotated[list[Path], typer.Argument(metavar="MANIFEST...")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the mixes and shards go.")],
    recipe: RecipeName = None,
    workers: Workers = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Join a running Dask cluster.")
    ] = None,
    params: ParamsFile = None,
) -> None:
    """Build a dataset without DVC. Tracks that are up to date are skipped."""
    cluster = {"workers": workers, "scheduler": scheduler}
    settings = project_params(params, recipe=recipe, cluster=cluster)
    from f0forge_pipeline.build import build as build_dataset

    build_dataset(manifests, out, settings)


def generate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the corpus goes.")],
    manifests: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[MANIFEST]...", help="Corpora whose training stems to recombine."),
    ] = None,
    minutes: Annotated[float | None, typer.Option(help="Its whole length.")] = None,
    seed: int | None = None,
    workers: Workers = None,
    params: ParamsFile = None,
) -> None:
    """Make labelled music: composed, or with manifests, recombined from their stems."""
    stated = {"recombine" if manifests else "generate": {"minutes": minutes, "seed": seed}}
    settings = project_params(params, cluster={"workers": workers}, **stated)
    from f0forge_pipeline.corpus.manifest import find_manifests
    from f0forge_pipeline.generation.corpus import write_composed, write_recombined

    if manifests:
        write_recombined(out, find_manifests(manifests), settings)
    else:
        write_composed(out, settings)


def annotate(
    stem: Path,
    instrument: Annotated[str, typer.Option(metavar="NAME", help="Such as 'male singer'.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv or .jams file.")],
    recipe: RecipeName = None,
    params: ParamsFile = None,
) -> None:
    """Label one stem."""
    settings = project_params(params, recipe=recipe)
    from f0forge_pipeline.labelling.single_stem import annotate_file

    annotate_file(stem, instrument, out, settings)


def stage(
    name: _StageName,
    out: Annotated[Path, typer.Option(metavar="DIR")] = Path("build"),
    params: ParamsFile = Path("params.yaml"),
) -> None:
    """Run one stage of a project, as dvc.yaml does."""
    settings = project_params(params)
    from f0forge_pipeline.project import run_stage

    run_stage(str(name), out, settings)
