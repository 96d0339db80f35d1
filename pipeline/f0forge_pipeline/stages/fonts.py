"""Measures the presets of each font in the bank, once."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

from f0forge_pipeline.runner.cluster import Cluster
from f0forge_pipeline.runner.fingerprint import code_digest, fingerprint
from f0forge_pipeline.runner.results import Workspace, current_stamp
from f0forge_pipeline.runner.stage import stage_folder
from f0forge_pipeline.synthesis.bank import Font
from f0forge_pipeline.synthesis.presets import Rejection, Survey, survey_font

log = logging.getLogger(__name__)

NAME = "fonts"
_FILE = "survey.json"


def survey_files(fonts: Sequence[Font], root: Path) -> dict[Path, Path]:
    """Where each font's survey is kept."""
    return {font.file: stage_folder(root, NAME) / font.file.name / _FILE for font in fonts}


def code() -> str:
    return code_digest(survey_font.__module__)


def survey_fonts(
    fonts: Sequence[Font], digests: Mapping[Path, str], workspace: Workspace, cluster: Cluster
) -> None:
    files = survey_files(fonts, workspace.root)
    wanted = {font.file: fingerprint([code(), font], digests) for font in fonts}
    stale = [f for f in fonts if not current_stamp(files[f.file].parent, wanted[f.file])]
    for font, survey in cluster.map(survey_font, stale, title=NAME):
        crashed = Rejection(font=font.file.name, reason="it crashes FluidSynth")
        survey = survey or Survey(rejections=(crashed,))
        for rejection in survey.rejections:
            program = "" if rejection.program is None else f", program {rejection.program}"
            log.warning("%s%s is left out of the bank: %s.", font.file, program, rejection.reason)

        def write(out: Path, survey: Survey = survey) -> None:
            (out / _FILE).write_text(survey.model_dump_json(), encoding="utf-8")

        workspace.publish(files[font.file].parent, wanted[font.file], write)
    workspace.prune(stage_folder(workspace.root, NAME), [font.file.name for font in fonts])
