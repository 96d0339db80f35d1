"""Reads an SFZ file as a flat list of regions.

sfizz plays the library, but it does not tell which files it reads or which of them are absent.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import read_text

Opcodes = dict[str, str]

_MOST_BYTES = 50 * 10**6
_MOST_INCLUDES = 20_000
_DEEPEST_INCLUDE = 32
_SCOPES = ("global", "master", "group", "region")
_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
_DIRECTIVE = re.compile(r'#include\s*"([^"\n]+)"|#define\s+(\$\w+)[ \t]+(\S+)')
_HEADER_OR_OPCODE = re.compile(r"<(\w+)>|(?<![^\s>])(\w+)=")
_NOTE_NAME = re.compile(r"([a-g])([#b]?)(-?\d)")
_PITCH_CLASSES = {"c": 0, "d": 2, "e": 4, "f": 5, "g": 7, "a": 9, "b": 11}


class Region(NamedTuple):
    """``opcodes`` include the inherited ones. ``sample`` is None for a built-in oscillator."""

    sample: Path | None
    keys: range
    velocities: range
    chances: tuple[float, float]  # the random numbers for which it plays
    opcodes: Opcodes


class SfzFile(NamedTuple):
    """``setup`` holds the control and curve headers."""

    regions: list[Region]
    setup: list[tuple[str, Opcodes]]
    includes: list[Path]

    @property
    def samples(self) -> list[Path]:
        return sorted({region.sample for region in self.regions if region.sample})


def is_sfz(path: Path) -> bool:
    return path.suffix.lower() == ".sfz"


def read_sfz(path: Path) -> SfzFile:
    includes: list[Path] = []
    text = _expanded(path, path.parent, {}, includes, depth=0)
    control: Opcodes = {}
    scopes: list[Opcodes] = [{} for _ in _SCOPES]
    regions, setup = [], []
    for header, opcodes in _sections(text):
        if header == "control":
            control |= opcodes
        if header in ("control", "curve"):
            setup.append((header, opcodes))
        if header in _SCOPES:
            level = _SCOPES.index(header)
            scopes[level:] = [opcodes, *({} for _ in _SCOPES[level + 1 :])]
        if header == "region":
            inherited = {name: value for scope in scopes for name, value in scope.items()}
            try:
                if "sample" in inherited:
                    regions.append(_region(inherited, control, path.parent))
            except (ValueError, OverflowError) as error:
                raise InputError(f"{path}: a region's range is no number ({error})") from None
    if not regions:
        raise InputError(f"{path}: not an SFZ file, or it has no region with a sample")
    return SfzFile(regions, setup, includes)


def _expanded(path: Path, root: Path, defined: Opcodes, includes: list[Path], depth: int) -> str:
    """The text less its comments, with its includes and variables filled in."""
    if depth > _DEEPEST_INCLUDE or len(includes) > _MOST_INCLUDES:
        raise InputError(f"{path}: it includes itself, or too many files")

    def filled(text: str) -> str:
        for name in sorted(defined, key=len, reverse=True):
            text = text.replace(name, defined[name])
        return text

    text = _COMMENT.sub(" ", read_text(path, most_bytes=_MOST_BYTES, fallback_encoding="cp1252"))
    pieces, done = [], 0
    for directive in _DIRECTIVE.finditer(text):
        pieces.append(filled(text[done : directive.start()]))
        done = directive.end()
        included, name, value = directive.groups()
        if included:
            includes.append(_find(root, filled(included)))
            pieces.append(_expanded(includes[-1], root, defined, includes, depth + 1))
        else:
            defined[name] = filled(value)
    return "\n".join([*pieces, filled(text[done:])])


def _sections(text: str) -> Iterator[tuple[str, Opcodes]]:
    """A value runs to the next opcode or to the end of its line, so it may hold spaces."""
    marks = list(_HEADER_OR_OPCODE.finditer(text))
    ends = [*(mark.start() for mark in marks[1:]), len(text)]
    header, opcodes = "", Opcodes()
    for mark, end in zip(marks, ends, strict=False):
        if mark[1]:
            yield header, opcodes
            header, opcodes = mark[1].lower(), {}
            continue
        name, value = mark[2].lower(), text[mark.end() : end].partition("\n")[0].strip()
        if name == "key":
            opcodes |= {"lokey": value, "hikey": value, "pitch_keycenter": value}
        else:
            opcodes[name] = value
    yield header, opcodes


def _region(opcodes: Opcodes, control: Opcodes, folder: Path) -> Region:
    offset = int(control.get("note_offset", 0)) + 12 * int(control.get("octave_offset", 0))
    low, high = _key(opcodes.get("lokey", "0")), _key(opcodes.get("hikey", "127"))
    softest, loudest = int(float(opcodes.get("lovel", 0))), int(float(opcodes.get("hivel", 127)))
    chances = float(opcodes.get("lorand", 0)), float(opcodes.get("hirand", 1))
    name = opcodes["sample"]
    sample = None if name.startswith("*") else _find(folder, control.get("default_path", "") + name)
    keys = range(max(low + offset, 0), min(high + offset, 127) + 1)
    return Region(sample, keys, range(softest, loudest + 1), chances, opcodes)


def _key(text: str) -> int:
    if named := _NOTE_NAME.fullmatch(text.lower()):
        letter, accidental, octave = named.groups()
        return (
            12 * (int(octave) + 1) + _PITCH_CLASSES[letter] + {"#": 1, "b": -1, "": 0}[accidental]
        )
    return int(float(text))


def _find(folder: Path, name: str) -> Path:
    """Libraries made on Windows have backslashes, and names in another case than their files'."""
    path = folder
    for part in Path(name.replace("\\", "/")).parts:
        if not (path / part).exists() and path.is_dir():
            alike = sorted(f.name for f in path.iterdir() if f.name.lower() == part.lower())
            path /= alike[0] if alike else part
        else:
            path /= part
    return path
