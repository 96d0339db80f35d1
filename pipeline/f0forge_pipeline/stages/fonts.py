"""Measures the presets of each font in the bank, once for all of a user's builds."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from f0forge_pipeline.files import cache_folder, write_text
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
    surveys = {font.file: _remembered(wanted[font.file]) for font in stale}
    unknown = [font for font in stale if not surveys[font.file]]
    for font, survey in cluster.map(survey_font, unknown, title=NAME):
        surveys[font.file] = survey
        if survey:
            with suppress(OSError):  # a home folder may be read-only
                write_text(_cache_file(wanted[font.file]), survey.model_dump_json())
    for file, survey in surveys.items():
        crashed = Rejection(font=file.name, reason="it crashes FluidSynth")
        survey = survey or Survey(rejections=(crashed,))
        for rejection in survey.rejections:
            program = "" if rejection.program is None else f", program {rejection.program},"
            log.warning("%s%s is left out of the bank: %s.", file, program, rejection.reason)
        workspace.publish(files[file].parent, wanted[file], partial(_write, survey))
    workspace.prune(stage_folder(workspace.root, NAME), [font.file.name for font in fonts])


def _write(survey: Survey, out: Path) -> None:
    write_text(out / _FILE, survey.model_dump_json())


def _cache_file(key: str) -> Path:
    return cache_folder() / NAME / f"{key}.json"


def _remembered(key: str) -> Survey | None:
    try:
        return Survey.model_validate_json(_cache_file(key).read_bytes())
    except (OSError, ValueError):
        return None
