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
    return {font.file: stage_folder(root, NAME) / font.name / _FILE for font in fonts}


def code() -> str:
    return code_digest(survey_font.__module__)


def survey_fonts(
    fonts: Sequence[Font], digests: Mapping[Path, str], workspace: Workspace, cluster: Cluster
) -> None:
    files = survey_files(fonts, workspace.root)
    wanted = {font.file: fingerprint([code(), font], digests) for font in fonts}
    stale = [f for f in fonts if not current_stamp(files[f.file].parent, wanted[f.file])]
    for file, survey in measure_fonts(stale, digests, cluster).items():
        workspace.publish(files[file].parent, wanted[file], partial(_write, survey))
    workspace.prune(stage_folder(workspace.root, NAME), [font.name for font in fonts])


def measure_fonts(
    fonts: Sequence[Font], digests: Mapping[Path, str], cluster: Cluster
) -> dict[Path, Survey]:
    """Each font's survey, from the user's cache if it is there. What is left out is named."""
    keys = {font.file: fingerprint([code(), font], digests) for font in fonts}
    found = {font.file: _remembered(keys[font.file]) for font in fonts}
    unknown = [font for font in fonts if not found[font.file]]
    for font, survey in cluster.map(survey_font, unknown, title=NAME):
        found[font.file] = survey
        if survey:
            with suppress(OSError):  # a home folder may be read-only
                write_text(_cache_file(keys[font.file]), survey.model_dump_json())
    surveys = {}
    for font in fonts:
        crashed = Rejection(font=font.name, reason="it crashes the synthesiser")
        survey = found[font.file] or Survey(rejections=(crashed,))
        for rejection in survey.rejections:
            log.warning("%s is left out of the bank: %s.", _what(font, rejection), rejection.reason)
        surveys[font.file] = survey.model_copy(update={"parts": fingerprint(font.parts, digests)})
    return surveys


def _what(font: Font, rejection: Rejection) -> str:
    if rejection.sample:
        return f"{font.file}, sample {rejection.sample},"
    if rejection.program is not None:
        return f"{font.file}, program {rejection.program},"
    return str(font.file)


def _write(survey: Survey, out: Path) -> None:
    write_text(out / _FILE, survey.model_dump_json())


def _cache_file(key: str) -> Path:
    return cache_folder() / NAME / f"{key}.json"


def _remembered(key: str) -> Survey | None:
    try:
        return Survey.model_validate_json(_cache_file(key).read_bytes())
    except (OSError, ValueError):
        return None
