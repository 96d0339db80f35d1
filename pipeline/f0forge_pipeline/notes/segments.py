"""Cuts contours where their pitch moves to another note. A scoop or a slow bend is no new note."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numba
import numpy as np

from f0forge_pipeline.notes.contours import Contours

# A frame costs its squared distance from its level. At this cost, a neighbouring semitone must be
# held for about 0.1 s.
_TRANSITION_COST = 3.0
_JUMP, _JUMP_COST = 0.7, 0.8  # a change that takes one frame is clear however short the notes
_LEVELS_PER_SEMITONE = 4
LEAST_INTERVAL = 0.55  # semitones. Less is a drift within a note
_HELD_WITHIN = 0.2  # semitones of a level's median
_ONE_WAY = 0.8  # the share of a slope's movement that goes in its direction
_SLOPE = 0.3  # semitones, over the middle half of a level
_FEWEST_FRAMES = 5
_LONGEST_SCOOP = 8  # frames
# A move that takes this many frames is a bend. Singers take their time between notes, so one that
# may be sung must be slower, unless its pitch is steadier than a voice's.
_BEND_FRAMES, _SUNG_BEND_FRAMES = 10, 24
_STEADY = 0.035  # semitones of median deviation
# A bend with vibrato seems to pause on its way. An instrument's notes are entered more abruptly.
_LONGEST_PAUSE = 16  # frames
_SMOOTH = 0.3  # semitones a frame


class Segments(NamedTuple):
    """Segment ``n`` is the points from ``bounds[n]`` to ``bounds[n + 1]``.

    ``level`` gives each point the pitch that is held there. It changes within a bent note.
    """

    bounds: np.ndarray
    level: np.ndarray


@dataclass
class _Level:
    start: int
    stop: int
    midi: float

    def __len__(self) -> int:
        return self.stop - self.start


def cut_contours(contours: Contours, may_be_sung: np.ndarray) -> Segments:
    """``may_be_sung`` has a value for each point."""
    is_cut = _level_changes(contours.centre, contours.bounds)
    level, starts = np.empty_like(contours.centre), []
    for start, stop in pairwise(contours.bounds.tolist()):
        cuts = [start, *(start + np.flatnonzero(is_cut[start:stop])).tolist(), stop]
        levels = [_Level(a, b, median(contours.centre[a:b])) for a, b in pairwise(cuts)]
        is_sung = len(levels) > 1 and may_be_sung[start:stop].mean() > 0.5
        held = _held_levels(contours.centre, levels, is_sung)
        begin = start
        starts.append(start)
        for before, after in pairwise(held):
            boundary, n_frames = _transition(contours.centre, before, after)
            level[begin:boundary] = before.midi
            begin = boundary
            if _is_new_note(contours, before, after, n_frames, is_sung):
                starts.append(boundary)
        level[begin:stop] = held[-1].midi
    return Segments(np.array([*starts, len(level)]), level)


def median(values: np.ndarray) -> float:
    """Several times quicker than NumPy's on short arrays, and always one of the values."""
    return float(np.sort(values)[len(values) // 2])


def _held_levels(centre: np.ndarray, levels: list[_Level], is_sung: bool) -> list[_Level]:
    """Those that the pitch stays at, and does not only pass. There is at least one."""
    if len(levels) == 1:
        return levels
    held = []
    for number, level in enumerate(levels):
        if len(level) < _FEWEST_FRAMES:
            continue
        midi = centre[level.start : level.stop]
        n_near = np.count_nonzero(np.abs(midi - level.midi) < _HELD_WITHIN)
        is_edge = number in (0, len(levels) - 1)
        if is_edge and len(level) <= _LONGEST_SCOOP and n_near < len(level) - 1:
            continue
        if _is_slope(midi):
            continue
        if not is_edge and not is_sung and _is_pause(centre, *levels[number - 1 : number + 2]):
            continue
        held.append(level)
    return held or [max(levels, key=len)]


def _is_slope(midi: np.ndarray) -> bool:
    is_one_way = abs(midi[-1] - midi[0]) > _ONE_WAY * np.abs(np.diff(midi[::2])).sum()
    quarter = len(midi) // 4
    return bool(is_one_way and abs(midi[-1 - quarter] - midi[quarter]) > _SLOPE)


def _is_pause(centre: np.ndarray, before: _Level, level: _Level, after: _Level) -> bool:
    is_on_the_way = (level.midi - before.midi) * (after.midi - level.midi) > 0
    if not is_on_the_way or len(level) > _LONGEST_PAUSE:
        return False
    return bool(np.abs(np.diff(centre[level.start - 1 : level.stop + 1])).max() < _SMOOTH)


def _transition(centre: np.ndarray, before: _Level, after: _Level) -> tuple[int, int]:
    """The point where the pitch is halfway, and the frames that most of its move takes."""
    interval = after.midi - before.midi
    if abs(interval) < LEAST_INTERVAL:
        return after.start, 0
    first, stop = (before.start + before.stop) // 2, (after.start + after.stop) // 2 + 1
    progress = (centre[first:stop] - before.midi) / interval
    halfway = int(np.clip(np.count_nonzero(progress < 0.5), 1, len(progress) - 1))
    left = np.flatnonzero(progress[:halfway] < 0.15).max(initial=0)
    reached = np.flatnonzero(progress[halfway:] > 0.85).min(initial=len(progress) - halfway)
    return first + halfway, int(halfway + reached - left - 1)


def _is_new_note(
    contours: Contours, before: _Level, after: _Level, n_frames: int, is_sung: bool
) -> bool:
    if abs(after.midi - before.midi) < LEAST_INTERVAL:
        return False
    if n_frames < _BEND_FRAMES:
        return True
    wavering = min(
        median(np.abs(contours.midi[level.start : level.stop] - level.midi))
        for level in (before, after)
    )
    return is_sung and wavering > _STEADY and n_frames < _SUNG_BEND_FRAMES


@numba.njit(cache=True)
def _level_changes(centre: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The cheapest fit of level lines to each contour, by Viterbi: true where a new one starts."""
    is_cut = np.zeros(len(centre), np.bool_)
    best_since = np.zeros(len(centre), np.int32)
    for number in range(len(bounds) - 1):
        start, stop = bounds[number], bounds[number + 1]
        lowest = centre[start:stop].min()
        n_levels = int((centre[start:stop].max() - lowest) * _LEVELS_PER_SEMITONE) + 2
        costs, since = np.zeros(n_levels), np.full(n_levels, start)
        least = 0.0
        for point in range(start, stop):
            is_jump = point > start and abs(centre[point] - centre[point - 1]) > _JUMP
            changed = least + (_JUMP_COST if is_jump else _TRANSITION_COST)
            least = np.inf
            for level in range(n_levels):
                if changed < costs[level]:
                    costs[level], since[level] = changed, point
                costs[level] += (centre[point] - lowest - level / _LEVELS_PER_SEMITONE) ** 2
                if costs[level] < least:
                    least, best_since[point] = costs[level], since[level]
        point = best_since[stop - 1]
        while point > start:
            is_cut[point] = True
            point = best_since[point - 1]
    return is_cut
