"""The datasets that an experiment builds for itself, to compare ways of making data."""

import logging
from pathlib import Path

from f0forge_pipeline.config.params import ClusterParams, load_params, overlay
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.project import build_project
from f0forge_training.experiments.definition import Experiment, build_folder
from f0forge_training.params import ProjectParams

log = logging.getLogger(__name__)


def make_builds(experiment: Experiment, source: Path, out: Path, cluster: ClusterParams) -> None:
    """Every build's settings are checked before the first starts. Finished work is skipped."""
    for name, params in plan_builds(experiment, source, cluster).items():
        log.info("Building %s.", name)
        build_project(build_folder(name, out), params)


def plan_builds(
    experiment: Experiment, source: Path, cluster: ClusterParams
) -> dict[str, ProjectParams]:
    planned = {}
    for name, own in experiment.builds.items():
        settings = overlay(experiment.build, own or {}) | {"train": experiment.train}
        try:
            planned[name] = load_params(ProjectParams, None, **settings, cluster=dict(cluster))
        except (InputError, TypeError) as error:
            cause = str(error).removeprefix("options: ")
            raise InputError(f"{source}: builds.{name}: {cause}") from None
    return planned
