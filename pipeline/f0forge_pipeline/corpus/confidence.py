"""Writes into a manifest the confidence under which a pitch tracker's frames are unvoiced."""

import logging
from collections import Counter
from typing import Any

from f0forge_pipeline.corpus.manifest import Manifest, Track
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.labels.formats import threshold_for
from f0forge_pipeline.labels.source import LabelFile

log = logging.getLogger(__name__)


def with_min_confidence(manifest: Manifest, min_confidence: float | None) -> Manifest:
    """State it for each label file with a confidence column. None gives each its default."""
    if min_confidence is not None and not 0 <= min_confidence <= 1:
        raise InputError(f"--min-confidence is {min_confidence:g}. Give a number from 0 to 1.")
    counts = Counter[float]()

    def stated(source: LabelFile) -> LabelFile:
        threshold = threshold_for(source.model_copy(update={"min_confidence": min_confidence}))
        if threshold is None:
            return source
        counts[threshold] += 1
        return source.model_copy(update={"min_confidence": threshold})

    def updated(track: Track) -> Track:
        labels = {task: stated(source) for task, source in track.labels.items()}
        stems = tuple(
            stem.model_copy(update={"labels": stated(stem.labels)}) if stem.labels else stem
            for stem in track.stems
        )
        changes: dict[str, Any] = {"labels": labels, "stems": stems}
        return track.model_copy(update=changes)

    manifest = manifest.model_copy(update={"tracks": tuple(map(updated, manifest.tracks))})
    for threshold, count in counts.items():
        log.info(
            "In %d label file(s), frames with a confidence under %g rest. Set this threshold with "
            "--min-confidence, or with `min_confidence` in the manifest.",
            count,
            threshold,
        )
    if min_confidence is not None and not counts:
        log.warning("No label file has a confidence column, so --min-confidence does nothing.")
    return manifest
