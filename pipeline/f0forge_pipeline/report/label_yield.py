"""The yield of a build: how much of its audio is labelled for each task, and why the rest is not.

For each task, a mix's time is shared among the ``STATES``. Original mixes and remixes are counted
apart, since only the former are wholly real.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from f0forge_pipeline.grid import FRAME_SECONDS, N_BINS, bins_to_hz, fit_length, hz_to_midi
from f0forge_pipeline.labels.types import Known, Label, Missing, Unknown
from f0forge_pipeline.names import TASKS, Mix, Task
from f0forge_pipeline.pages.page import Table

STATES = ("labelled", "no such part", "partly unknown", "unknown", "missing")
GROUPS = ("Original mixes", "Remixes")

_LOWEST_HZ, _HIGHEST_HZ = bins_to_hz([0, N_BINS - 1]).tolist()


class Unit(NamedTuple):
    name: str
    seconds: int
    decimals: int

    def number(self, seconds: float) -> str:
        """A little is never shown as none."""
        if seconds == 0:
            return "0"
        least = 10**-self.decimals
        if seconds / self.seconds < least:
            return f"<{least}"
        return f"{seconds / self.seconds:.{self.decimals}f}"


def unit_for(seconds: float) -> Unit:
    """The unit for the durations of a build whose songs last this long in all."""
    if seconds >= 2 * 3600:
        return Unit("hours", 3600, 2)
    if seconds >= 5 * 60:
        return Unit("minutes", 60, 1)
    return Unit("seconds", 1, 1)


def mix_yield(
    mix: Mix, labels: Mapping[Task, Label], n_frames: int, stems: Sequence[str]
) -> dict[str, Any]:
    """As JSON. A cause counts a frame once, however many tasks it touches there."""
    frames: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(n_frames, bool))
    tasks: dict[tuple[str, str], set[Task]] = defaultdict(set)
    for task, label in labels.items():
        if isinstance(label, Missing):
            spans = [(label.reason, "missing", slice(None))]
        else:
            spans = [(region.reason, "unknown", region.frames) for region in label.unknown]
        for reason, effect, span in spans:
            cause = _without_stem(reason, stems) or "no reason is given"
            frames[cause, effect][span] = True
            tasks[cause, effect].add(task)
    return {
        "group": GROUPS[0] if mix == "orig" else GROUPS[1],
        "seconds": {task: _seconds_by_state(label, n_frames) for task, label in labels.items()},
        "causes": [[*key, _seconds(frames[key]), sorted(tasks[key])] for key in frames],
    }


def task_rows(mixes: Sequence[dict]) -> dict[str, dict[Task, dict[str, float]]]:
    """Seconds by group, task and state, from the results of ``mix_yield``."""
    totals: dict[str, dict[Task, dict[str, float]]] = {}
    for group in GROUPS:
        members = [mix for mix in mixes if mix["group"] == group]
        if members:
            totals[group] = {task: _summed(members, task) for task in TASKS}
    return totals


def cause_table(mixes: Sequence[dict], unit: Unit) -> Table:
    """Ranked by what they cost the original mixes, and then the remixes."""
    seconds: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    tasks: dict[tuple[str, str], set[Task]] = defaultdict(set)
    for mix in mixes:
        for cause, effect, length, touched in mix["causes"]:
            seconds[cause, effect][mix["group"]] += length
            tasks[cause, effect].update(touched)
    rows = []
    for key in sorted(seconds, key=lambda key: [-seconds[key][group] for group in GROUPS]):
        amounts = [unit.number(seconds[key][group]) for group in GROUPS]
        rows.append([*key, *amounts, ", ".join(task for task in TASKS if task in tasks[key])])
    heading = ("Cause", "Leaves labels", *GROUPS, "Tasks")
    return Table(f"Causes, in {unit.name} of audio that they touch", heading, rows)


def _without_stem(reason: str, stems: Sequence[str]) -> str:
    """A reason may start with a stem's id. A build that lacks its catalog names no stems."""
    if not stems:
        return reason.rpartition(": ")[2]
    prefixes = [f"{stem}: " for stem in stems if reason.startswith(f"{stem}: ")]
    return reason.removeprefix(max(prefixes, key=len, default=""))


def _seconds_by_state(label: Label, n_frames: int) -> dict[str, float]:
    if isinstance(label, Missing):
        return {"missing": n_frames * FRAME_SECONDS}
    if label.state == "null":
        return {"no such part": n_frames * FRAME_SECONDS}
    n_known = np.count_nonzero(fit_length(label.pitches.hz, n_frames), axis=1)
    n_unknown = _count_unknown_pitches(label, n_frames)
    in_passage = np.zeros(n_frames, bool)
    for region in filter(_is_passage, label.unknown):
        in_passage[region.frames] = True
    # A chord with one unknown pitch in four loses a quarter of its time. In an unknown passage
    # another stem's pitches still train, but nobody knows what share of the whole they are.
    lost = np.where(in_passage, 1, n_unknown / np.maximum(n_known + n_unknown, 1))
    is_unknown = in_passage & (n_known == 0)
    return {
        "labelled": _seconds(1 - lost),
        "partly unknown": _seconds(lost[~is_unknown]),
        "unknown": _seconds(is_unknown),
    }


def _is_passage(region: Unknown) -> bool:
    return region.low <= _LOWEST_HZ and region.high >= _HIGHEST_HZ


def _count_unknown_pitches(label: Known, n_frames: int) -> np.ndarray:
    """In each frame. A key that is unknown for several reasons counts once."""
    by_key: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(n_frames, bool))
    for region in label.unknown:
        if not _is_passage(region):
            ends = np.clip([region.low, region.high], _LOWEST_HZ, _HIGHEST_HZ)
            by_key[round(hz_to_midi(ends).mean())][region.frames] = True
    return sum(by_key.values(), np.zeros(n_frames, int))


def _seconds(frames: np.ndarray) -> float:
    """From a mask, or from a share of each frame."""
    return float(frames.sum()) * FRAME_SECONDS


def _summed(mixes: Sequence[dict], task: Task) -> dict[str, float]:
    by_state = [mix["seconds"].get(task, {}) for mix in mixes]
    return {state: sum(each.get(state, 0) for each in by_state) for state in STATES}
