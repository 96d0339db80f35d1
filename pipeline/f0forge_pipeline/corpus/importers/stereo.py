"""Finds the left and right files that a DAW writes for one stereo track."""

from collections import defaultdict
from pathlib import Path

from f0forge_pipeline.instruments.words import split

_SIDES = {"l": "left", "left": "left", "r": "right", "right": "right"}
_OVERHEADS = {"ohl": ["oh", "l"], "ohr": ["oh", "r"]}


def right_files(files: list[Path]) -> dict[Path, Path]:
    """For each left file, the right one whose name differs only in that, or in its track number."""
    pairs: dict[Path, Path] = {}
    for numbered in (True, False):
        paired = {*pairs, *pairs.values()}
        alike: dict[object, list[tuple[str, Path]]] = defaultdict(list)
        for file in files:
            side, rest = _side(file.stem)
            if not numbered and rest and rest[0].isdigit():
                rest = rest[1:]
            if side and file not in paired:
                alike[file.parent, *rest].append((side, file))
        for found in alike.values():
            by_side = dict(found)
            if len(found) == len(by_side) == 2:
                pairs[by_side["left"]] = by_side["right"]
    return pairs


def _side(name: str) -> tuple[str | None, list[str]]:
    """The last word that names a side, and the other words."""
    parts = [part for word in split(name) for part in _OVERHEADS.get(word, [word])]
    for place in reversed(range(len(parts))):
        if parts[place] in _SIDES:
            return _SIDES[parts[place]], parts[:place] + parts[place + 1 :]
    return None, parts
