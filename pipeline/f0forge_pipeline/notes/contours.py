"""Links each frame's pitches into contours, and finds the centre of their vibrato."""

from typing import NamedTuple

import numba
import numpy as np

_LONGEST_GAP = 8  # frames
_NEAR = 0.75  # semitones: the widest step across a gap
_WIDEST_STEP = 1.6  # and from one frame to the next, as a wide vibrato needs
_WIDEST_LINE_STEP = 4.0  # a single line has no other contour to be confused with
_GAP_COST = 0.05  # for each frame, in semitones
_FEWEST_POINTS = 3
_SHADOW_WITHIN = 1.4  # semitones
_SHADOW_FRAMES = 3

_LEAST_SWING = 0.25  # semitones between two turns of the pitch
_WIDEST_SWING = 4.5
_HALF_CYCLE_FRAMES = (4, 13)  # 3.3 to 11 Hz
_FEWEST_SWINGS = 4
_SWING_RATIO = 1.8  # between one swing of a vibrato and the next
_TRILL_STEP = 0.7  # a trill makes more than this share of its swing in one frame


class Points(NamedTuple):
    """Pitches with their salience, in order of frame."""

    frames: np.ndarray
    midi: np.ndarray
    salience: np.ndarray


class Contours(NamedTuple):
    """All contours end to end, with a point for every frame. In a gap the pitch stays, with no
    salience.

    Contour ``n`` is the points from ``bounds[n]`` to ``bounds[n + 1]``. ``centre`` is ``midi``
    without its vibrato.
    """

    frames: np.ndarray
    midi: np.ndarray
    salience: np.ndarray
    centre: np.ndarray
    bounds: np.ndarray


def trace_contours(points: Points, *, is_line: bool) -> Contours:
    points = _without_shadows(points)
    names = _link(points.frames, points.midi, _WIDEST_LINE_STEP if is_line else _WIDEST_STEP)
    kept = np.flatnonzero(np.bincount(names)[names] >= _FEWEST_POINTS)
    kept = kept[np.argsort(names[kept], kind="stable")]
    frames, midi, salience = (values[kept] for values in points)
    is_first = np.diff(names[kept], prepend=-1) != 0
    places = np.cumsum(np.where(is_first, 1, np.diff(frames, prepend=0))) - 1
    if not len(places):
        return Contours(frames, midi, salience, midi, np.zeros(1, int))
    every = np.arange(places[-1] + 1, dtype=np.int32)
    bounds = np.append(places[is_first], len(every))
    lengths = np.diff(places, append=len(every))
    all_frames = every + np.repeat((frames - places).astype(np.int32), lengths)
    all_midi = np.repeat(midi, lengths)
    all_salience = np.zeros(len(every), np.float32)
    all_salience[places] = salience
    return Contours(all_frames, all_midi, all_salience, _without_vibrato(all_midi, bounds), bounds)


def _without_shadows(points: Points) -> Points:
    """A quick glide shows as two peaks for a frame or two, of which only the stronger is kept.
    Two notes a semitone apart last longer together.
    """
    order = np.lexsort((points.midi, points.frames))
    frames, midi, salience = (values[order] for values in points)
    lower = np.flatnonzero((np.diff(frames) == 0) & (np.diff(midi) < _SHADOW_WITHIN))
    n_alike = np.ones(len(lower), int)
    for distance in range(1, 4 * _SHADOW_FRAMES):
        early, late = lower[:-distance], lower[distance:]
        is_soon = frames[late] - frames[early] <= _SHADOW_FRAMES
        is_alike = is_soon & (np.abs(midi[late] - midi[early]) < 0.5)
        n_alike[:-distance] += is_alike
        n_alike[distance:] += is_alike
    brief = lower[n_alike <= _SHADOW_FRAMES]
    weaker = np.where(salience[brief] < salience[brief + 1], brief, brief + 1)
    return Points(*(np.delete(values, weaker) for values in (frames, midi, salience)))


@numba.njit(cache=True)
def _link(frames: np.ndarray, midi: np.ndarray, widest_step: float) -> np.ndarray:
    """For each point, the first point of its contour. The nearest pairs are linked first."""
    firsts = np.arange(len(frames))
    is_end = np.ones(len(frames), np.bool_)
    oldest = start = stop = 0
    while start < len(frames):
        while stop < len(frames) and frames[stop] == frames[start]:
            stop += 1
        while frames[start] - frames[oldest] > _LONGEST_GAP + 1:
            oldest += 1
        for _ in range(start, stop):
            least, best_end, best_point = np.inf, -1, -1
            for end in range(oldest, start):
                if not is_end[end]:
                    continue
                gap = frames[start] - frames[end] - 1
                widest = widest_step if gap <= 1 else _NEAR
                for point in range(start, stop):
                    step = abs(midi[point] - midi[end])
                    cost = step + _GAP_COST * gap
                    if firsts[point] == point and step < widest and cost < least:
                        least, best_end, best_point = cost, end, point
            if best_end < 0:
                break
            firsts[best_point] = firsts[best_end]
            is_end[best_end] = False
        start = stop
    return firsts


@numba.njit(cache=True)
def _without_vibrato(midi: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """A vibrato is a run of quick, smooth swings of like size. Each gives way to its middle."""
    centre = midi.copy()
    for number in range(len(bounds) - 1):
        turns = _turns(midi, bounds[number], bounds[number + 1])
        first = 0
        while first < len(turns) - 1:
            last = first
            while last < len(turns) - 1 and _is_vibrato(midi, turns, last, last > first):
                last += 1
            if last - first >= _FEWEST_SWINGS:
                _flatten(midi, centre, turns[first : last + 1], bounds[number], bounds[number + 1])
            first = max(last, first + 1)
    return centre


@numba.njit(cache=True)
def _turns(midi: np.ndarray, start: int, stop: int) -> np.ndarray:
    """The points where the pitch turns back by _LEAST_SWING or more, and its last extreme."""
    turns, count = np.empty(stop - start + 1, np.int64), 0
    lowest = highest = start
    direction = 0
    for point in range(start, stop):
        if midi[point] > midi[highest]:
            highest = point
        if midi[point] < midi[lowest]:
            lowest = point
        if direction >= 0 and midi[highest] - midi[point] >= _LEAST_SWING:
            turns[count], lowest, direction = highest, point, -1
            count += 1
        elif direction <= 0 and midi[point] - midi[lowest] >= _LEAST_SWING:
            turns[count], highest, direction = lowest, point, 1
            count += 1
    turns[count] = highest if direction > 0 else lowest
    return turns[: count + 1]


@numba.njit(cache=True)
def _is_vibrato(midi: np.ndarray, turns: np.ndarray, number: int, continues: bool) -> bool:
    """Whether the swing from this turn to the next could be half a cycle of vibrato."""
    start, stop = turns[number], turns[number + 1]
    swing = abs(midi[stop] - midi[start])
    if not _HALF_CYCLE_FRAMES[0] <= stop - start <= _HALF_CYCLE_FRAMES[1] or swing > _WIDEST_SWING:
        return False
    for point in range(start, stop):
        if abs(midi[point + 1] - midi[point]) > _TRILL_STEP * swing:
            return False
    if not continues:
        return True
    earlier = abs(midi[start] - midi[turns[number - 1]])
    return bool(max(swing, earlier) < _SWING_RATIO * min(swing, earlier))


@numba.njit(cache=True)
def _flatten(
    midi: np.ndarray, centre: np.ndarray, turns: np.ndarray, start: int, stop: int
) -> None:
    for number in range(len(turns) - 1):
        first, last = turns[number], turns[number + 1]
        centre[first : last + 1] = (midi[first] + midi[last]) / 2
    # The way into the first turn, and out of the last, belongs to the vibrato too.
    for turn, other, direction in ((turns[0], turns[1], -1), (turns[-1], turns[-2], 1)):
        reach = abs(midi[turn] - midi[other]) / 2 + _LEAST_SWING
        for distance in range(1, abs(turn - other) + 1):
            point = turn + direction * distance
            if not start <= point < stop or abs(midi[point] - centre[turn]) > reach:
                break
            centre[point] = centre[turn]
