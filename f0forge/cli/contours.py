"""The commands that track pitch contours."""

from pathlib import Path
from typing import Annotated

import typer

from f0forge.cli.options import ParamsFile, Workers, project_params
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.names import Task


def contours(
    audio: Path,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv or .jams file.")],
    seeds: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Seed the contours of this label file.")
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option(metavar="RUN", help="Seed from this model's salience, or from `shipped`."),
    ] = None,
    task: Annotated[
        Task | None, typer.Option(help="Which salience; by default, the first.")
    ] = None,
    merge: Annotated[bool | None, typer.Option(help="Merge duplicates, as by default.")] = None,
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Labels to score the contours against.")
    ] = None,
    workers: Workers = None,
    params: ParamsFile = None,
) -> None:
    """Track pitch contours, and their harmonics' amplitudes, with harmonic locked loops."""
    settings = project_params(params, contours={"merge": merge}).contours
    from f0forge_pipeline.audio.read import read_audio
    from f0forge_pipeline.contours.files import check_output, write_contours
    from f0forge_pipeline.contours.scores import coverage
    from f0forge_pipeline.contours.seeds import detect_seeds, seeds_of
    from f0forge_pipeline.contours.tracking import merge_duplicates, track_seeds
    from f0forge_pipeline.grid import AUDIO_SR, frame_count
    from f0forge_pipeline.labels.read import read_known

    if seeds and model:
        raise InputError("Give --seeds or --model, not both.")
    check_output(out, [audio, seeds, reference])
    y = read_audio(audio)
    n_frames = frame_count(len(y))
    given = read_known(seeds, n_frames, task=task).pitches if seeds else None
    wanted = read_known(reference, n_frames, task=task).pitches if reference else None
    if model:
        from f0forge_pipeline.contours.guided import salient_pitches, track_pitches

        salient = salient_pitches(y, model, task)
        tracked, starts = track_pitches(y, salient, settings, workers=workers)
    else:
        starts = seeds_of(given) if given else detect_seeds(y, settings.seeds)
        tracked = track_seeds(y, starts, settings.tracker, workers=workers)
    tracked = merge_duplicates(tracked) if settings.merge else tracked
    write_contours(out, tracked, len(y) / AUDIO_SR, audio.stem)
    typer.echo(f"{len(tracked)} contours from {len(starts)} seeds are in {out}.")
    if wanted:
        scores = coverage(tracked, wanted)
        typer.echo("Recall {:.3f}, precision {:.3f}, chroma recall {:.3f}.".format(*scores))


def sweep(
    manifests: Annotated[list[Path], typer.Argument(metavar="MANIFEST...")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where trials.csv and best.yaml go.")],
    trials: Annotated[int, typer.Option(min=1)] = 200,
    params: ParamsFile = None,
) -> None:
    """Search the contour tracker's parameters, by F5 against melody labels."""
    settings = project_params(params)
    import yaml

    from f0forge_pipeline.contours.sweep import sweep as run_sweep
    from f0forge_pipeline.contours.sweep import trials_table
    from f0forge_pipeline.corpus.manifest import find_manifests
    from f0forge_pipeline.files import write_table, write_text

    best_file = out / "best.yaml"
    found = run_sweep(find_manifests(manifests), trials, settings)
    best = found[0]
    write_table(out / "trials.csv", trials_table(found))
    write_text(best_file, yaml.safe_dump({"contours": {"tracker": best.params.model_dump()}}))
    typer.echo(
        f"The best has F5 {best.f5:.3f}, recall {best.recall:.3f} and precision "
        f"{best.precision:.3f}. Use it with `f0forge contours --params {best_file}`."
    )
