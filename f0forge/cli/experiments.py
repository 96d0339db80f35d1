"""The command that runs a set of trainings and compares them."""

import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from f0forge.cli.options import project_params, stop_for_sigterm
from f0forge_pipeline.errors import InputError

log = logging.getLogger(__name__)


def experiment(
    file: Annotated[Path, typer.Argument(help="Such as training/experiments/multitask.yaml.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the runs and the report go.")
    ] = Path("runs/experiments"),
    dataset: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The build to train on.")
    ] = None,
    test: Annotated[
        list[Path] | None, typer.Option(metavar="MANIFEST", help="A set to score. Repeatable.")
    ] = None,
    seed: Annotated[list[int] | None, typer.Option(help="Repeatable.")] = None,
    baseline: Annotated[
        list[Path] | None, typer.Option(metavar="DIR", help="A system's estimates. Repeatable.")
    ] = None,
    params: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Its `train:` settings are laid over the experiment's."),
    ] = None,
    slurm: Annotated[bool, typer.Option("--slurm", help="Queue the runs as an array.")] = False,
    sbatch: Annotated[
        str, typer.Option(metavar="OPTIONS", help="For --slurm, as '--gpus=1 --time=8:00:00'.")
    ] = "",
    job: Annotated[int | None, typer.Option(min=1, help="Do only this run.")] = None,
) -> None:
    """Run a set of trainings over several seeds, and compare them. Finished runs are skipped."""
    from rich.console import Console

    from f0forge_training.experiments.builds import make_builds
    from f0forge_training.experiments.comparison import compare, compare_overall
    from f0forge_training.experiments.definition import plan_trainings, read_experiment
    from f0forge_training.experiments.report import summary_table, write_report
    from f0forge_training.experiments.running import Session, submit

    settings = project_params(params)
    sizes = settings.train.model_dump(exclude_unset=True)
    if "model" in sizes:
        log.warning("%s makes every run train the model %s.", params, sizes["model"])
    baselines = {folder.resolve().name: folder for folder in baseline or ()}
    stated = {"dataset": dataset, "test": test, "seeds": seed, "baselines": baselines}
    definition = read_experiment(file, stated | {"train": sizes})
    if not job:  # the jobs of an array find the builds made
        make_builds(definition, file, out, settings.cluster)
    session = Session(definition, plan_trainings(definition, file, out), out)
    if job and job > len(session.jobs):
        raise InputError(f"{file}: has no job {job}, only {len(session.jobs)}.")
    due = [job - 1] if job else session.unfinished()
    if slurm and due:
        array = submit([word for word in sys.argv[1:] if word != "--slurm"], due, out, sbatch)
        typer.echo(f"{len(due)} runs are queued as job {array}. The report follows them.")
        return
    for number in due:
        if not session.run(number):
            stop_for_sigterm(out)
    if not job:
        results = list(session.results())
        comparisons = list(compare(results, definition.measure))
        if not comparisons:
            raise InputError(f"{file}: no test track has labels for the tasks that it trains.")
        comparisons += compare_overall(results, definition.measure)
        write_report(out / file.stem, results, comparisons)
        Console().print(definition.question, summary_table(comparisons), markup=False)
        typer.echo(f"The tables and box plots are in {out / file.stem}.")
