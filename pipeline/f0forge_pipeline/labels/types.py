"""Pitches on the grid, notes, and the three states of a label: present, null and missing."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np

from f0forge_pipeline.grid import fit_length, midi_to_hz, seconds_to_frames

State = Literal["present", "null", "missing"]


class Note(NamedTuple):
    start: float
    end: float
    midi: float
    velocity: int = 90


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
        voices: list[np.ndarray] = []
        ends: list[int] = []
        for note in sorted(notes):
            start, end = np.clip(seconds_to_frames([note.start, note.end]), 0, n_frames).tolist()
            if end <= start:
                continue
            # A frame's gap keeps two notes from reading as one contour.
            free = next((voice for voice, busy in enumerate(ends) if busy < start), len(ends))
            if free == len(ends):
                voices.append(np.zeros(n_frames, np.float32))
                ends.append(0)
            voices[free][start:end], ends[free] = midi_to_hz(note.midi), end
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


def runs(mask: np.ndarray) -> list[tuple[int, int]]:
    """The start and end of each stretch of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


@dataclass(frozen=True)
class Known:
    """A label that trains with weight 1: present, or null if it has no pitch at all.

    ``sources`` has a JSON record for each stem or file that the pitches came from.
    """

    pitches: Pitches
    sources: tuple[dict, ...] = ()

    @property
    def state(self) -> State:
        return "null" if self.pitches.is_empty else "present"


@dataclass(frozen=True)
class Missing:
    """A label that nobody knows, and that trains with weight 0. It has no pitches to read."""

    reason: str

    @property
    def state(self) -> State:
        return "missing"


Label = Known | Missing
