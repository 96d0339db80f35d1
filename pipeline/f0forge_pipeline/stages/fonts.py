"""Measures the presets of each font in the bank, and keeps the results with the build."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from f0forge_pipeline.files import write_text
from f0forge_pipeline.runner.cluster import Cluster
from f0forge_pipeline.runner.fingerprint import fingerprint
from f0forge_pipeline.runner.results import Workspace, current_stamp
from f0forge_pipeline.runner.stage import stage_folder
from f0forge_pipeline.synthesis.bank import Font
from f0forge_pipeline.synthesis.presets import Survey
from f0forge_pipeline.synthesis.surveys import measure_fonts, survey_code

NAME = "fonts"
_FILE = "survey.json"


def survey_files(fonts: Sequence[Font], root: Path) -> dict[Path, Path]:
    """Where each font's survey is kept."""
    return {font.file: stage_folder(root, NAME) / font.name / _FILE for font in fonts}


def code() -> str:
    return survey_code()


def survey_fonts(
    fonts: Sequence[Font], digests: Mapping[Path, str], workspace: Workspace, cluster: Cluster
) -> None:
    files = survey_files(fonts, workspace.root)
    wanted = {font.file: fingerprint([code(), font], digests) for font in fonts}
    stale = [f for f in fonts if not current_stamp(files[f.file].parent, wanted[f.file])]
    for file, survey in measure_fonts(stale, digests, cluster).items():
        workspace.publish(files[file].parent, wanted[file], partial(_write, survey))
    workspace.prune(stage_folder(workspace.root, NAME), [font.name for font in fonts])


def _write(survey: Survey, out: Path) -> None:
    write_text(out / _FILE, survey.model_dump_json())
