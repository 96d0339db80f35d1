"""Bars: the time, key and chord that the parts of a piece share."""

from dataclasses import dataclass

import numpy as np

MAJOR = (0, 2, 4, 5, 7, 9, 11)
_MODES = (MAJOR, MAJOR, (0, 2, 3, 5, 7, 8, 10), (0, 2, 3, 5, 7, 8, 11), (0, 2, 4, 5, 7, 9, 10))
_DEGREE_ODDS = (0.27, 0.12, 0.07, 0.18, 0.2, 0.12, 0.04)
_KEY_CHANGE = 0.08

Rhythm = tuple[float, ...]


@dataclass(frozen=True)
class Bar:
    """``beat`` is in seconds. ``degree`` is the scale step of the chord's root."""

    start: float
    beat: float
    key: int
    degree: int
    scale: tuple[int, ...] = MAJOR
    beats: int = 4

    @property
    def end(self) -> float:
        return self.start + self.beats * self.beat

    def scale_note(self, step: int) -> int:
        """The note that many scale steps above the key's lowest tonic."""
        return self.key + 12 * (step // 7) + self.scale[step % 7]

    def step_near(self, note: float) -> int:
        return round((note - self.key) * 7 / 12)

    def triad(self, lowest: int) -> list[int]:
        """Root, third and fifth, each in the octave from ``lowest`` up."""
        notes = (self.scale_note(self.degree + step) for step in (0, 2, 4))
        return [lowest + (note - lowest) % 12 for note in notes]

    def chord_tones(self, low: int, high: int) -> list[int]:
        return [note for note in range(low, high + 1) if note % 12 in self.triad(0)]

    def slots(self, rhythm: Rhythm, held: float) -> list[tuple[float, float]]:
        """The start and end of each note, which fills the share ``held`` of its time."""
        times = self.start + self.beat * np.array([*rhythm, self.beats])
        return [(t, t + held * gap) for t, gap in zip(times, np.diff(times), strict=False)]


def draw_bars(
    seconds: float,
    rng: np.random.Generator,
    *,
    tempo: tuple[float, float],
    beats: int | None = None,
    key: int | None = None,
) -> list[Bar]:
    """Bars that fill the time. A given ``key`` is major and stays; a drawn one may change."""
    beat = 60 / rng.uniform(*tempo)
    beats = beats or int(rng.choice((4, 4, 4, 3, 2)))
    scale = MAJOR if key is not None else _MODES[rng.integers(len(_MODES))]
    tonic = int(rng.integers(12)) if key is None else key
    start = rng.uniform(0, 0.3)
    bars: list[Bar] = []
    while start < seconds or not bars:
        if key is None and rng.random() < _KEY_CHANGE:
            tonic = (tonic + int(rng.choice((2, 5, 7, 9)))) % 12
        degree = int(rng.choice(7, p=_DEGREE_ODDS))
        bars.append(Bar(start, beat * rng.uniform(0.97, 1.03), tonic, degree, scale, beats))
        start = bars[-1].end
    return bars


def draw_rhythm(bar: Bar, density: float, rng: np.random.Generator) -> Rhythm:
    """Where notes start. At density 0 there is one a bar, at 0.5 some eighths, at 1 runs."""
    places = np.arange(0, bar.beats, 0.25)
    odds = np.select([places % 1 == 0, places % 1 == 0.5], [2.2, 1.5], 0.0) * density
    odds += np.where(places % 1 == 0, 0, -0.25) + max(0, density - 0.6) * 2.5
    return tuple(places[(places == 0) | (rng.random(len(places)) < odds)].tolist())


def fitting_key(midi: np.ndarray) -> int:
    """The major key whose scale holds most of these pitches."""
    counts = np.bincount(np.rint(midi).astype(int) % 12, minlength=12)
    return int(np.argmax([counts[(np.array(MAJOR) + key) % 12].sum() for key in range(12)]))
