"""A person's verdicts on passages of a track's stems: their file, and what they do to a label.

A mark is in the stem's own time, and always speaks of the stem's unreviewed label. So a mark that
is given twice counts once, and where marks overlap the later one replaces the earlier.
"""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from f0forge_pipeline import limits
from f0forge_pipeline.config.schema import Record, read_yaml, validate
from f0forge_pipeline.errors import InputError, check_written_version, suggest
from f0forge_pipeline.files import id_key, require_file
from f0forge_pipeline.grid import FRAME_SECONDS, fit_length, seconds_to_frames
from f0forge_pipeline.labels.types import Known, Note, Pitches, Unknown, passages, runs

log = logging.getLogger(__name__)

VERSION = 1
MARKED_WRONG = "a review marks it wrong"

Verdict = Literal["right", "wrong", "octave too high", "octave too low"]
CORRECTION_OCTAVES: dict[Verdict, int] = {"octave too high": -1, "octave too low": 1}

_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d(?:\.\d+)?)")


def _from_clock(value: Any) -> Any:
    """The track page shows times as 1:23.45, so people type them that way too."""
    match = _CLOCK.fullmatch(str(value).strip())
    return 60 * int(match[1]) + float(match[2]) if match else value


def _plain_words(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return re.sub(r"[\s_-]+", " ", value).strip().lower()


_Seconds = Annotated[float, Field(ge=0, le=limits.AUDIO_HOURS * 3600), BeforeValidator(_from_clock)]


class Mark(Record):
    stem: str
    start: _Seconds
    end: _Seconds
    verdict: Annotated[Verdict, BeforeValidator(_plain_words)]

    @model_validator(mode="after")
    def _is_a_passage(self) -> Self:
        if self.end <= self.start:
            raise ValueError(f"{self.start:g} to {self.end:g} s is no passage. Give a later end.")
        return self


class _Review(Record):
    version: int = VERSION
    track: str = ""
    marks: tuple[Mark, ...] = ()


def read_review(path: Path, track: str, stems: Sequence[str]) -> list[Mark]:
    """The marks in the file's order, checked against the ids of the track and of its stems."""
    require_file(path, most_bytes=limits.REVIEW_BYTES)
    data = read_yaml(path)
    check_written_version(path, "review", data, VERSION)
    review = validate(_Review, data, source=path)
    if review.track and id_key(review.track) != id_key(track):
        raise InputError(
            f"{path}: is a review of the track {review.track!r}, not of {track!r}. Name this "
            "track's own review in the manifest, or change the file's `track`."
        )
    ids = {id_key(stem): stem for stem in stems}
    marks = []
    for number, mark in enumerate(review.marks):
        if id_key(mark.stem) not in ids:
            remedy = suggest(mark.stem, stems) if stems else ""
            raise InputError(
                f"{path}: marks[{number}]: the track {track!r} has no stem {mark.stem!r}. "
                + (remedy or "Correct the mark, or remove it.")
            )
        marks.append(mark.model_copy(update={"stem": ids[id_key(mark.stem)]}))
    return marks


def apply_review(label: Known, marks: Sequence[Mark]) -> Known:
    """One stem's label as its marks correct it. Give the unreviewed label, before any delay.

    A passage that is right becomes known, with the label's guess for its pitches. One that is an
    octave off is moved as well. One that is wrong becomes unknown. If the label has no guess, there
    is nothing to confirm in its unknown regions, and they stay unknown.
    """
    is_marked, is_wrong, octaves = _by_frame(marks, len(label.pitches))
    if not is_marked.any():
        return label
    factors = 2.0 ** octaves[:, None]
    whole = label.whole
    best = fit_length(label.best.hz, len(label.pitches)) * factors
    n_voices = max(best.shape[1], label.pitches.hz.shape[1])
    hz = _with_voices(label.pitches.hz, n_voices)
    hz[is_marked] = _with_voices(best, n_voices)[is_marked]

    is_settled = is_wrong if whole is None else is_marked
    unknown = sorted(part for region in label.unknown for part in _outside(region, is_settled))
    confirmed = Known(
        Pitches(hz),
        tuple(source | {"reviewed": True} for source in label.sources),
        tuple(unknown),
        tuple(sorted(_moved(note, octaves) for note in label.notes)),
    )
    reviewed = confirmed.with_unknown(passages(is_wrong, MARKED_WRONG))
    if whole is None or not reviewed.is_partial:
        return reviewed
    return replace(reviewed, guess=Pitches(best))


def _by_frame(marks: Sequence[Mark], n_frames: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether each frame is marked, whether as wrong, and by how many octaves it is to move."""
    is_marked, is_wrong = np.zeros((2, n_frames), bool)
    octaves = np.zeros(n_frames, int)
    for mark in marks:
        first, stop = seconds_to_frames([mark.start, mark.end]).tolist()
        if first >= n_frames:
            log.warning("the review's mark at %g s lies past the end of %s.", mark.start, mark.stem)
        is_marked[first:stop] = True
        is_wrong[first:stop] = mark.verdict == "wrong"
        octaves[first:stop] = CORRECTION_OCTAVES.get(mark.verdict, 0)
    return is_marked, is_wrong, octaves


def _with_voices(hz: np.ndarray, n_voices: int) -> np.ndarray:
    return np.pad(hz, [(0, 0), (0, n_voices - hz.shape[1])])


def _outside(region: Unknown, frames: np.ndarray) -> Iterator[Unknown]:
    """What is left of a region once the frames of a mask are taken out of it."""
    span = region.frames
    start = region.start
    for first, stop in runs(frames[span]):
        if first > 0:
            yield region._replace(start=start, end=(span.start + first) * FRAME_SECONDS)
        if span.start + stop == span.stop:
            return
        start = (span.start + stop) * FRAME_SECONDS
    yield region._replace(start=start)


def _moved(note: Note, octaves: np.ndarray) -> Note:
    """A note moves with its onset, and ends early if the rest of it moves differently."""
    first, stop = np.maximum(seconds_to_frames([note.start, note.end]), 0).tolist()
    moves = octaves[first : max(stop, first + 1)]
    if not moves.any():
        return note
    changes = np.flatnonzero(moves != moves[0]).tolist()
    end = (first + changes[0]) * FRAME_SECONDS if changes else note.end
    return note._replace(end=end, midi=note.midi + 12 * int(moves[0]))
