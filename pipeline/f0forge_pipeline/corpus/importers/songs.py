"""Which files of a tree of plain folders make a song, and the names of the song and its artist."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from f0forge_pipeline.corpus.importers import titles
from f0forge_pipeline.corpus.importers.titles import MIX_WORDS, Names
from f0forge_pipeline.instruments.naming import guess_instruments
from f0forge_pipeline.instruments.words import words

_STEM_FOLDERS = {"stems", "audio files", "tracks", "multitracks"}
# Separators name folders after themselves and their models.
_TOOL_FOLDER = re.compile(
    r"(?i)separated.*|out(put)?s?|results?|stems|ensembled_outputs.*|repro_.*|kim_(vocal|inst).*"
    r"|.*(demucs|spleeter|roformer|tasnet|scnet|mdx|uvr|\dstems).*|umx.*"
)


@dataclass
class Song:
    """``place`` is the folders that lead to it, and then its title."""

    folder: Path
    place: tuple[str, ...]
    names: Names

    @property
    def is_separated(self) -> bool:
        return any(map(titles.is_remainder, self.names.values()))

    @property
    def id(self) -> str:
        return "_".join(self._own_place).lstrip(".")

    @property
    def artist(self) -> str:
        """From ``Artist/Title``, ``Artist - Title`` or ``Artist_Title``."""
        *folders, title = self._own_place
        if self.is_separated:
            title = re.sub(r"^\d\d(\.| -)? (?=.* - )", "", titles.plain_title(title))
        # The folders above a separator's songs are seldom artists.
        if folders and not (self.is_separated and re.search(r"\D - ", title)):
            return folders[0]
        return title.split(" - " if " - " in title else "_")[0]

    @property
    def _own_place(self) -> tuple[str, ...]:
        *folders, title = self.place
        if self.is_separated:
            folders = [name for name in folders if not is_tool_folder(name)]
        return (*folders, title)


def is_tool_folder(name: str) -> bool:
    return bool(_TOOL_FOLDER.fullmatch(name))


def by_folder(root: Path, audio: list[Path]) -> dict[Path, list[Path]]:
    """A sub-folder such as ``Stems`` counts as the folder that holds it."""
    folders: dict[Path, list[Path]] = defaultdict(list)
    for file in audio:
        inside = file.parent != root and file.parent.name.lower() in _STEM_FOLDERS
        folders[file.parent.parent if inside else file.parent].append(file)
    return dict(folders)


def find_songs(root: Path, folders: dict[Path, list[Path]]) -> list[Song]:
    songs = _in_a_folder_for_each_stem(root, folders)
    taken = {file for song in songs for file in song.names}
    untaken = {
        folder: [file for file in files if file not in taken] for folder, files in folders.items()
    }
    for folder, file in _originals(untaken).items():
        for files in untaken.values():
            files[:] = [each for each in files if each != file]
        untaken[folder].append(file)
    for folder, files in untaken.items():
        if files:
            songs += _in_one_folder(root, folder, files)
    return songs


def _in_a_folder_for_each_stem(root: Path, folders: dict[Path, list[Path]]) -> list[Song]:
    """``vocals/Song.wav`` beside ``accompaniment/Song.wav``."""
    found: dict[tuple[Path, str], Names] = defaultdict(dict)
    for folder, files in folders.items():
        if folder != root and titles.is_stem_name(folder.name):
            for file in files:
                found[folder.parent, file.stem][file] = titles.stem_name(folder.name)
    songs = [
        Song(folder, (*folder.relative_to(root).parts, title), names)
        for (folder, title), names in found.items()
    ]
    return [song for song in songs if len(song.names) > 1 and song.is_separated]


def _originals(folders: dict[Path, list[Path]]) -> dict[Path, Path]:
    """For a folder of separated stems, the file elsewhere that bears the folder's name."""
    by_name = defaultdict(list)
    for folder, files in folders.items():
        for file in files:
            if file.stem != folder.name and not titles.is_stem_name(file.stem):
                by_name[file.stem].append(file)
    found = {}
    for folder, files in folders.items():
        namesakes = by_name[folder.name]
        if len(namesakes) == 1 and any(titles.is_remainder(file.stem) for file in files):
            found[folder] = by_name.pop(folder.name)[0]
    return found


def _in_one_folder(root: Path, folder: Path, files: list[Path]) -> list[Song]:
    folders = folder.relative_to(root).parts
    place = folders or (root.name,)
    titled = titles.by_title(files)
    if len(titled) == 1:
        ((title, names),) = titled.items()
        # A folder of one song is named after it, unless it is the one that a separator wrote to.
        song = Song(folder, place, names)
        is_output = not folders or is_tool_folder(folder.name) or " - " in title
        is_titled = titles.plain_title(title) in folder.name
        if not (song.is_separated and is_output) or is_titled:
            return [song]
    if titled:
        return [Song(folder, (*folders, title), names) for title, names in titled.items()]
    return [Song(folder, place, own_names(folder, files))]


def own_names(folder: Path, audio: list[Path]) -> Names:
    """Each file's name without the title that all start with, which may name an instrument."""
    stems = [file.stem for file in audio]
    shared = os.path.commonprefix(stems) if len(audio) > 1 else ""  # noqa: RUF071 - of names
    title = re.sub(r"[^\W_]*$", "", shared)
    names = {file: file.stem.removeprefix(title) for file in audio}
    for file in audio:
        rest = file.stem.removeprefix(folder.name)
        if shared.startswith(folder.name) or (rest != file.stem and MIX_WORDS & set(words(rest))):
            names[file] = rest
    # If that leaves nothing to go by, the shared part was the instrument.
    if all(guess_instruments(name) == ["unknown"] for name in names.values()):
        names = dict(zip(audio, stems, strict=True))
    if all(titles.is_stem_name(name) or name == folder.name for name in names.values()):
        names = {file: titles.stem_name(name) for file, name in names.items()}
    # The original song may have an instrument in its title, but a folder "Piano" holds a piano.
    if len(audio) > 1 and not titles.is_instrument(folder.name):
        names |= {file: "mix" for file in audio if file.stem == folder.name}
    return names
