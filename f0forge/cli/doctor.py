"""The command that checks a machine."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from f0forge_pipeline.errors import InputError

_DEFAULT_PARAMS = Path("params.yaml")
_COLOURS = {"ok": "green", "warning": "yellow", "failure": "red"}


def doctor(
    params: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default params.yaml, if there is one.")
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder that the job will write.")
    ] = Path("build"),
) -> None:
    """Check libraries, fonts, devices, disk and the cluster's settings before a long job."""
    from f0forge_training.doctor.examination import examine
    from f0forge_training.doctor.findings import Project

    if params is None and _DEFAULT_PARAMS.exists():
        params = _DEFAULT_PARAMS
    counts: Counter[str] = Counter()
    for topic, finding in examine(Project(params, out)):
        counts[finding.level] += 1
        level = typer.style(f"{finding.level:<8}", fg=_COLOURS[finding.level])
        typer.echo(f"{level} {topic:<10} {finding.text}")
    if counts["failure"]:
        raise InputError(f"{counts['failure']} finding(s) would make a job fail.")
    typer.echo("Nothing was found that would make a job fail.")
