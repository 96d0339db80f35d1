"""The one label reader: a file of any format, checked and brought onto the grid."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from f0forge_pipeline import limits
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import FRAME_SECONDS, frame_times
from f0forge_pipeline.instruments.taxonomy import Instrument
from f0forge_pipeline.labels.formats import MIDI_SUFFIXES as MIDI_SUFFIXES  # programs use it here
from f0forge_pipeline.labels.formats import read_file
from f0forge_pipeline.labels.source import LONGEST_HOP, Bend, Frames, LabelFile, Reading
from f0forge_pipeline.labels.types import HIGHEST_HZ, Known, Note, Pitches, Unknown
from f0forge_pipeline.names import Task

log = logging.getLogger(__name__)

_MIDI_RANGE = (0, 140)


def parse_labels(source: LabelFile, *, task: Task | None = None) -> Frames | list[Note]:
    """The frames, or else the unbent notes, as the file gives them.

    ``task`` picks among a JAMS file's annotations. A label that is partly unknown is refused.
    """
    reading = read_file(source, task)
    if reading.unknown and not reading.confirmed:
        raise _partly_unknown(source.file)
    return reading.labels


def read_known(
    source: LabelFile | Path,
    n_frames: int,
    *,
    task: Task | None = None,
    instrument: Instrument | None = None,
    audible: np.ndarray | None = None,
) -> Known:
    """Read the label of audio that is ``n_frames`` long, with any notes and unknown regions.

    A note may be held long after its sound has died, so notes last only while ``audible``.
    """
    source = LabelFile(file=source) if isinstance(source, Path) else source
    reading = read_file(source, task)
    label = place_reading(source, reading, n_frames)
    if label.state == "null":
        log.warning("%s holds no pitch, so it is taken to say that none sounds.", source.file.name)
    elif reading.assumes_hz:
        _check_range(source.file, label.pitches, instrument, task)
    if not reading.frames and audible is not None:
        label = label.only(audible)
    return label.with_unknown(source.unknown_regions)


def read_labels(
    source: LabelFile | Path,
    n_frames: int,
    *,
    task: Task | None = None,
    instrument: Instrument | None = None,
    audible: np.ndarray | None = None,
) -> Pitches:
    """The pitches of ``read_known`` alone. Unknown regions are refused, unless they are guessed."""
    label = read_known(source, n_frames, task=task, instrument=instrument, audible=audible)
    if label.whole is None:
        raise _partly_unknown(source if isinstance(source, Path) else source.file)
    return label.whole


def place_labels(source: LabelFile, labels: Frames | list[Note], n_frames: int) -> Pitches:
    if isinstance(labels, Frames):
        return _place_frames(source, labels, n_frames)
    return Pitches.from_notes(_checked_notes(source, labels, n_frames), n_frames)


def place_reading(source: LabelFile, reading: Reading, n_frames: int) -> Known:
    """The pitches are those of the frames, or else those of the notes with their bends."""
    notes = _checked_notes(source, reading.notes, n_frames)
    # Labels that f0forge made stay known as such, however often they are saved and read.
    sources = [_without_stem(each) | {"file": source.file.name} for each in reading.sources]
    label = Known.from_notes(notes, n_frames, sources or [source.origin])
    if reading.frames:
        label = replace(label, pitches=_place_frames(source, reading.frames, n_frames))
    elif reading.bends:
        parts = [_place_bend(source, bend, n_frames) for bend in reading.bends]
        label = replace(label, pitches=Pitches.union(parts, n_frames))
    label = replace(label, unknown=_checked_regions(source, reading.unknown, n_frames))
    if reading.confirmed and label.is_partial:
        confirmed = _place_frames(source, reading.confirmed, n_frames)
        label = replace(label, pitches=confirmed, guess=label.pitches)
    return label


def _without_stem(record: dict) -> dict:
    return {key: value for key, value in record.items() if key not in ("stem", "chords")}


def _partly_unknown(path: Path) -> InputError:
    return InputError(f"{path}: its labels are partly unknown, and whole ones are needed here.")


def _place_bend(source: LabelFile, bend: Bend, n_frames: int) -> Pitches:
    unbent = Pitches.from_notes(_checked_notes(source, bend.notes, n_frames), n_frames)
    n_passed = np.searchsorted(bend.times + source.start, frame_times(n_frames), "right")
    semitones = np.append(0, bend.semitones)[n_passed]
    hz = unbent.hz * 2 ** (semitones[:, None] / 12)
    return Pitches(np.where(hz <= HIGHEST_HZ, hz, 0))


def _checked_notes(source: LabelFile, notes: Sequence[Note], n_frames: int) -> list[Note]:
    """The notes at the audio's own times and pitches."""
    table = np.array([note[:3] for note in notes], float).reshape(-1, 3)
    table += (source.start, source.start, source.transpose)
    low, high = _MIDI_RANGE
    if not np.isfinite(table).all() or ((table[:, 2] < low) | (table[:, 2] > high)).any():
        raise InputError(f"{source.file}: a note has an impossible time or pitch.")
    _check_length(source.file, table[:, 0].max(initial=0), n_frames)
    table[:, :2] = np.clip(table[:, :2], 0, (n_frames + 1) * FRAME_SECONDS)
    starts, ends = np.sort(table[:, 0]), np.sort(table[:, 1])
    polyphony = np.arange(len(table)) + 1 - np.searchsorted(ends, starts, "right")
    _check_polyphony(source.file, polyphony.max(initial=0))
    return [
        Note(start, end, midi, note.velocity)
        for (start, end, midi), note in zip(table.tolist(), notes, strict=True)
        if end > start
    ]


def _checked_regions(
    source: LabelFile, regions: Sequence[Unknown], n_frames: int
) -> tuple[Unknown, ...]:
    """A file's unknown regions, moved as its pitches are."""
    if not np.isfinite([region[:4] for region in regions]).all():
        raise InputError(f"{source.file}: an unknown region has an impossible time or pitch.")
    ratio, length, moved = 2 ** (source.transpose / 12), n_frames * FRAME_SECONDS, []
    for region in regions:
        start, end = (min(max(time + source.start, 0), length) for time in region[:2])
        low, high = region.low * ratio, min(region.high * ratio, HIGHEST_HZ)
        if start < end:
            moved.append(Unknown(start, end, low, high, region.reason))
    return tuple(moved)


def _place_frames(source: LabelFile, frames: Frames, n_frames: int) -> Pitches:
    """Each frame takes the nearest row. A frame with no row near it rests."""
    path, times = source.file, frames.times + source.start
    if not (np.isfinite(times).all() and (np.abs(frames.hz) < 1e6).all()):
        raise InputError(f"{path}: holds an impossible time or pitch.")
    hz = np.maximum(frames.hz, 0) * 2 ** (source.transpose / 12)
    if not hz.any():
        return Pitches.union([], n_frames)
    _check_length(path, times[hz.any(axis=1)].max(), n_frames)
    # Rows that share a time become one row of several voices.
    times, row = np.unique(times, return_inverse=True)
    _check_polyphony(path, np.bincount(row, np.count_nonzero(hz, axis=1)).max())
    if len(times) < len(hz):
        hz = Pitches.from_points(np.repeat(row, hz.shape[1]), hz.ravel(), len(times)).hz
    else:
        hz = hz[np.argsort(row)]
    hop = frames.hop or source.hop
    if not hop:
        hop = float(np.median(np.diff(times))) if len(times) > 1 else FRAME_SECONDS
        if hop > LONGEST_HOP:
            raise InputError(
                f"{path}: its pitches are {hop:g} s apart, and have no lengths. If they are notes, "
                "give their durations (in a table, under a header line or stated `columns`); if "
                "they are frames, state their `hop` or their `rate`."
            )
    wanted = frame_times(n_frames)
    nearest = np.searchsorted((times[:-1] + times[1:]) / 2, wanted)
    return Pitches(hz[nearest]).only(np.abs(times[nearest] - wanted) <= 0.6 * hop)


def _check_length(path: Path, last_time: float, n_frames: int) -> None:
    seconds = n_frames * FRAME_SECONDS
    if last_time > 1.5 * seconds + 5:
        raise InputError(
            f"{path}: its labels run to {last_time:.0f} s, but the audio is {seconds:.1f} s long. "
            "Are they for another recording? If its times are milliseconds, state `rate: 1000`."
        )


def _check_polyphony(path: Path, most_at_once: float) -> None:
    if most_at_once > limits.PITCHES_AT_ONCE:
        raise InputError(f"{path}: has over {limits.PITCHES_AT_ONCE} pitches at once, the limit.")


def _check_range(
    path: Path, pitches: Pitches, instrument: Instrument | None, task: Task | None
) -> None:
    """MIDI numbers with decimals pass for low pitches in Hz, unless the part cannot play them."""
    hz = pitches.hz[pitches.hz > 0]
    is_high_part = task not in (None, "bass") or (instrument and instrument.notes[0] > 30)
    if is_high_part and len(hz) and hz.max() < 110 and np.median(hz) < 85:
        raise InputError(
            f"{path}: its pitches, all under 110, look like MIDI numbers. State `unit: midi`, or "
            "`unit: hz` if they are that low."
        )
