"""The files of a corpus, as importers look them up."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from f0forge_pipeline.audio.read import AUDIO_SUFFIXES, is_audio

Entry = dict[str, Any]  # a track, as a manifest would hold it


@dataclass(frozen=True)
class Tree:
    """Audio is found by its name without the extension, since people re-encode it."""

    root: Path
    files: list[Path]

    @cached_property
    def audio(self) -> list[Path]:
        """Of several encodings of one file, the one that is lossless."""
        best: dict[Path, Path] = {}
        for file in sorted(filter(is_audio, self.files), key=_preference):
            best.setdefault(file.with_suffix(""), file)
        return sorted(best.values())

    def audio_at(self, path: Path) -> Path | None:
        """The audio whose path, less its extension, is ``path``."""
        return self._by_place.get(path)

    def audio_named(self, name: str) -> Path | None:
        """The first audio of that name, in any folder."""
        return self._by_name.get(name)

    def matching(self, pattern: str) -> list[Path]:
        """The files whose paths end as a glob pattern does, in any case."""
        return [file for file, lower in self._lowered if lower.match(pattern.lower())]

    def pairs(self, pattern: str, ending: str = "") -> Iterable[tuple[Path, Path]]:
        """Each label file that matches, with the audio of its name less ``ending``."""
        for labels in self.matching(pattern):
            if audio := self.audio_named(labels.stem.removesuffix(ending)):
                yield labels, audio

    @cached_property
    def _by_place(self) -> dict[Path, Path]:
        return {file.with_suffix(""): file for file in self.audio}

    @cached_property
    def _by_name(self) -> dict[str, Path]:
        return {file.stem: file for file in reversed(self.audio)}

    @cached_property
    def _lowered(self) -> list[tuple[Path, Path]]:
        return [(file, Path(str(file).lower())) for file in self.files]


def _preference(file: Path) -> int:
    return AUDIO_SUFFIXES.index(file.suffix.lower())
