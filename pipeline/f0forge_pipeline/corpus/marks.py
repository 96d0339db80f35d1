"""The marks of the review that a manifest names for a track."""

from f0forge_pipeline.corpus.manifest import Stem, Track
from f0forge_pipeline.labels.review import Mark, read_review


def track_marks(track: Track) -> list[Mark]:
    if track.review is None:
        return []
    return read_review(track.review, track.id, [stem.id for stem in track.stems])


def stem_marks(track: Track, stem: Stem) -> list[Mark]:
    """For ``apply_review``. They speak of the stem's own audio, never of its replacement."""
    return [mark for mark in track_marks(track) if mark.stem == stem.id]
