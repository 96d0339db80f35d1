"""Pitches on the grid, notes, and the three states of a label: present, null and missing.

A present label may be partial: it then lists the regions of time and frequency that are unknown.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from f0forge_pipeline.grid import FRAME_SECONDS, fit_length, midi_to_hz, seconds_to_frames

State = Literal["present", "null", "missing"]

HIGHEST_HZ = 20000.0

_SEMITONE = 2 ** (1 / 12)


class Note(NamedTuple):
    start: float
    end: float
    midi: float
    velocity: int = 90


class Unknown(NamedTuple):
    """A region, in seconds and Hz, where pitches may sound that a label does not list.

    With the default ``low`` and ``high`` it is a whole passage.
    """

    start: float
    end: float
    low: float = 0.0
    high: float = HIGHEST_HZ
    reason: str = ""

    @property
    def frames(self) -> slice:
        first, stop = np.maximum(seconds_to_frames([self.start, self.end]), 0).tolist()
        return slice(first, stop)

    def holds(self, hz: np.ndarray) -> np.ndarray:
        return (self.low <= hz) & (hz <= self.high)


@dataclass(frozen=True, eq=False)
class Pitches:
    """The pitches of each frame: ``hz`` is float32 (frame, voice), and 0 where a voice rests."""

    hz: np.ndarray

    def __post_init__(self) -> None:
        hz = np.asarray(self.hz, np.float32)
        if hz.ndim != 2 or not (np.isfinite(hz) & (hz >= 0)).all():
            raise ValueError("pitches must be a (frame, voice) array of finite Hz, 0 or above")
        object.__setattr__(self, "hz", hz[:, hz.any(axis=0)])

    @classmethod
    def from_line(cls, hz: np.ndarray) -> Self:
        """From one pitch a frame, where NaN, 0 and negative values are rests."""
        return cls(np.where(hz > 0, hz, 0)[:, None])

    @classmethod
    def from_notes(cls, notes: Iterable[Note], n_frames: int) -> Self:
        contours = []
        for note in sorted(notes):
            start, end = np.clip(seconds_to_frames([note.start, note.end]), 0, n_frames).tolist()
            if start < end:
                contours.append((start, np.broadcast_to(midi_to_hz(note.midi), end - start)))
        return cls.from_contours(contours, n_frames)

    @classmethod
    def from_contours(cls, contours: Iterable[tuple[int, np.ndarray]], n_frames: int) -> Self:
        """From first frames and Hz values, in as few voices as keep each contour in one."""
        voices: list[np.ndarray] = []
        ends: list[int] = []
        for start, hz in sorted(contours, key=lambda contour: contour[0]):
            # A frame's gap keeps two contours from reading as one.
            free = next((voice for voice, busy in enumerate(ends) if busy < start), len(ends))
            if free == len(ends):
                voices.append(np.zeros(n_frames, np.float32))
                ends.append(0)
            ends[free] = start + len(hz)
            voices[free][start : ends[free]] = hz
        return cls(np.stack(voices, axis=1) if voices else np.zeros((n_frames, 0)))

    @classmethod
    def from_points(cls, frames: np.ndarray, hz: np.ndarray, n_frames: int) -> Self:
        """From (frame, Hz) pairs in any order."""
        keep = (frames >= 0) & (frames < n_frames) & (hz > 0)
        order = np.lexsort((hz[keep], frames[keep]))
        frames, hz = frames[keep][order], hz[keep][order]
        voices = np.arange(len(frames)) - np.searchsorted(frames, frames)
        table = np.zeros((n_frames, voices.max(initial=-1) + 1), np.float32)
        table[frames, voices] = hz
        return cls(table)

    @classmethod
    def union(cls, parts: Sequence["Pitches"], n_frames: int) -> Self:
        tables = [fit_length(part.hz, n_frames) for part in parts]
        return cls(np.hstack([np.zeros((n_frames, 0), np.float32), *tables]))

    def __len__(self) -> int:
        return len(self.hz)

    @property
    def is_empty(self) -> bool:
        return self.hz.size == 0

    @property
    def voiced(self) -> np.ndarray:
        return np.asarray(self.hz.any(axis=1))

    def line(self) -> np.ndarray:
        """One pitch a frame: that of the first voice that sounds, or 0."""
        if self.is_empty:
            return np.zeros(len(self), np.float32)
        return self.hz[np.arange(len(self)), np.argmax(self.hz > 0, axis=1)]

    def only(self, frames: np.ndarray) -> Self:
        """Rest wherever the mask ``frames`` is false."""
        return type(self)(self.hz * fit_length(frames, len(self))[:, None])

    def delayed(self, n_frames: int) -> Self:
        padded = np.pad(self.hz, [(max(n_frames, 0), 0), (0, 0)])
        return type(self)(padded[max(-n_frames, 0) :])

    def contours(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each unbroken run of a voice, as its first frame and its Hz values."""
        for voice in self.hz.T:
            for start, end in runs(voice > 0):
                yield start, voice[start:end]


def passages(frames: np.ndarray, reason: str) -> list[Unknown]:
    """An unknown passage for each stretch of true frames."""
    return [
        Unknown(start * FRAME_SECONDS, end * FRAME_SECONDS, reason=reason)
        for start, end in runs(frames)
    ]


def runs(mask: np.ndarray) -> list[tuple[int, int]]:
    """The start and end of each stretch of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


@dataclass(frozen=True)
class Known:
    """A label that trains: present, or null if it is known to have no pitch at all.

    Its ``pitches`` sound, and no other pitch does outside its ``unknown`` regions. ``notes`` give
    the onsets of some or all of the pitches. ``sources`` has a JSON record for each stem or file
    that they came from.

    A partial label may have a ``guess``: its pitches with the best guess for the unknown regions.
    """

    pitches: Pitches
    sources: tuple[dict, ...] = ()
    unknown: tuple[Unknown, ...] = ()
    notes: tuple[Note, ...] = ()
    guess: Pitches | None = None

    @classmethod
    def from_notes(cls, notes: Iterable[Note], n_frames: int, sources: Iterable[dict] = ()) -> Self:
        kept = tuple(sorted(note for note in notes if note.start < n_frames * FRAME_SECONDS))
        return cls(Pitches.from_notes(kept, n_frames), tuple(sources), notes=kept)

    @classmethod
    def union(cls, parts: Sequence["Known"], n_frames: int) -> Self:
        """The label of the parts' sum."""
        wholes = [part.whole for part in parts if part.whole is not None]
        has_guess = len(wholes) == len(parts) and any(part.is_partial for part in parts)
        return cls(
            Pitches.union([part.pitches for part in parts], n_frames),
            tuple(source for part in parts for source in part.sources),
            tuple(sorted(region for part in parts for region in part.unknown)),
            tuple(sorted(note for part in parts for note in part.notes)),
            Pitches.union(wholes, n_frames) if has_guess else None,
        )

    @property
    def is_partial(self) -> bool:
        return bool(self.unknown)

    @property
    def best(self) -> Pitches:
        """The guess if there is one, and else the pitches that are known."""
        return self.guess or self.pitches

    @property
    def may_sound(self) -> np.ndarray:
        """For each frame, whether it has a pitch or is not known to have none."""
        frames = self.pitches.voiced
        for region in self.unknown:
            frames[region.frames] = True
        return frames

    @property
    def whole(self) -> Pitches | None:
        """Pitches for every frame, for a reader that knows nothing of unknown regions."""
        return self.guess if self.is_partial else self.pitches

    @property
    def state(self) -> State:
        return "null" if self.pitches.is_empty and not self.is_partial else "present"

    def only(self, frames: np.ndarray) -> Self:
        """Rest wherever the mask ``frames`` is false. A note that is never heard goes too."""

        def is_heard(note: Note) -> bool:
            first, stop = np.maximum(seconds_to_frames([note.start, note.end]), 0)
            return bool(frames[first:stop].any())

        notes = tuple(filter(is_heard, self.notes))
        guess = self.guess.only(frames) if self.guess else None
        return replace(self, pitches=self.pitches.only(frames), notes=notes, guess=guess)

    def without_doubts(self) -> Self:
        """The guess, if there is one, taken as the label."""
        return replace(self, pitches=self.guess, unknown=(), guess=None) if self.guess else self

    def with_doubts(self, regions: Sequence[Unknown]) -> Self:
        """As ``with_unknown``, but what the label said there stays as its guess."""
        return replace(self.with_unknown(regions), guess=self.whole) if regions else self

    def with_unknown(self, regions: Sequence[Unknown]) -> Self:
        """Make these regions unknown: the pitches in them go, and the notes that start in them."""
        if not regions:
            return self
        hz = self.pitches.hz.copy()
        onsets = seconds_to_frames([note.start for note in self.notes])
        note_hz = midi_to_hz([note.midi for note in self.notes])
        is_doubted = np.zeros(len(self.notes), bool)
        for region in regions:
            span = region.frames
            hz[span][region.holds(hz[span])] = 0
            is_doubted |= (span.start <= onsets) & (onsets < span.stop) & region.holds(note_hz)
        notes = tuple(note for note, gone in zip(self.notes, is_doubted, strict=True) if not gone)
        unknown = tuple(sorted([*self.unknown, *regions]))
        return replace(self, pitches=Pitches(hz), unknown=unknown, notes=notes, guess=None)

    def as_unknown(self, reason: str) -> Self:
        """For a task that the pitches may or may not belong to: only its rests stay known."""
        regions = list(self.unknown)
        for start, hz in self.pitches.contours():
            times = (start * FRAME_SECONDS, (start + len(hz)) * FRAME_SECONDS)
            low, high = float(hz.min()) / _SEMITONE, float(hz.max()) * _SEMITONE
            regions.append(Unknown(*times, low, high, reason))
        sources = self.sources if regions else ()
        return type(self)(Pitches.union([], len(self.pitches)), sources, tuple(sorted(regions)))

    def excerpt(self, first: int, n_frames: int, speed: float = 1) -> Self:
        """The label of the audio from frame ``first`` on, resampled to play at ``speed``."""
        frames = first + np.rint(np.arange(n_frames) * speed).astype(int)

        def played(pitches: Pitches) -> Pitches:
            return Pitches(fit_length(pitches.hz, frames.max(initial=0) + 1)[frames] * speed)

        offset, length = first * FRAME_SECONDS, n_frames * FRAME_SECONDS
        notes, unknown = [], []
        for note in self.notes:
            start, end = (note.start - offset) / speed, (note.end - offset) / speed
            if 0 <= start < length:
                midi = note.midi + 12 * float(np.log2(speed))
                notes.append(Note(start, min(end, length), midi, note.velocity))
        for region in self.unknown:
            start, end = (region.start - offset) / speed, (region.end - offset) / speed
            if end > 0 and start < length:
                low, high = region.low * speed, min(region.high * speed, HIGHEST_HZ)
                unknown.append(Unknown(max(start, 0), min(end, length), low, high, region.reason))
        guess = played(self.guess) if self.guess and unknown else None
        return type(self)(played(self.pitches), self.sources, tuple(unknown), tuple(notes), guess)

    def delayed(self, n_frames: int) -> Self:
        if n_frames < 0:
            return self.excerpt(-n_frames, max(len(self.pitches) + n_frames, 0))
        delay = n_frames * FRAME_SECONDS
        return type(self)(
            self.pitches.delayed(n_frames),
            self.sources,
            tuple(r._replace(start=r.start + delay, end=r.end + delay) for r in self.unknown),
            tuple(n._replace(start=n.start + delay, end=n.end + delay) for n in self.notes),
            self.guess.delayed(n_frames) if self.guess else None,
        )


@dataclass(frozen=True)
class Missing:
    """A label that nobody knows, and that trains with weight 0. It has no pitches to read."""

    reason: str

    @property
    def state(self) -> State:
        return "missing"


Label = Known | Missing
