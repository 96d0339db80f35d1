"""Surveys the fonts of a bank on the cluster, once for all of a user's builds."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from f0forge_pipeline.files import cache_folder, write_text
from f0forge_pipeline.runner.cluster import Cluster
from f0forge_pipeline.runner.fingerprint import code_digest, fingerprint
from f0forge_pipeline.synthesis.bank import Font
from f0forge_pipeline.synthesis.presets import Rejection, Survey, survey_font

log = logging.getLogger(__name__)

_FONTS = "fonts"


def survey_code() -> str:
    return code_digest(survey_font.__module__)


def measure_fonts(
    fonts: Sequence[Font], digests: Mapping[Path, str], cluster: Cluster
) -> dict[Path, Survey]:
    """Each font's survey, from the user's cache if it is there. What is left out is named."""
    keys = {font.file: fingerprint([survey_code(), font], digests) for font in fonts}
    found = {font.file: _remembered(keys[font.file]) for font in fonts}
    unknown = [font for font in fonts if not found[font.file]]
    for font, survey in cluster.map(survey_font, unknown, title=_FONTS):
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


def _cache_file(key: str) -> Path:
    return cache_folder() / _FONTS / f"{key}.json"


def _remembered(key: str) -> Survey | None:
    try:
        return Survey.model_validate_json(_cache_file(key).read_bytes())
    except (OSError, ValueError):
        return None
