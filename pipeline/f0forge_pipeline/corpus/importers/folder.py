"""Plain folders. Each that holds audio is a song's stems, or a set of labelled recordings."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from f0forge_pipeline.corpus.importers import recordings, takes
from f0forge_pipeline.corpus.importers.microphones import group_microphones
from f0forge_pipeline.corpus.importers.tree import Entry, Tree
from f0forge_pipeline.instruments.naming import guess_instruments, words
from f0forge_pipeline.instruments.taxonomy import BASSES, INSTRUMENTS

log = logging.getLogger(__name__)

_MIX_WORDS = {"mix", "mixture", "mixdown", "master", "mastered", "fullmix", "premaster"}
_NOT_MUSIC = {"click", "metronome", "talkback"}
_SECOND_VOICE = {"double", "dbl", "dub", "dt", "adlib", "adlibs", "lib", "libs"}
_STEM_FOLDERS = {"stems", "audio files", "tracks", "multitracks"}


def tracks(tree: Tree) -> Iterator[Entry]:
    folders: dict[Path, list[Path]] = defaultdict(list)
    for file in tree.audio:
        inside = file.parent != tree.root and file.parent.name.lower() in _STEM_FOLDERS
        folders[file.parent.parent if inside else file.parent].append(file)
    labels = recordings.labels_beside(tree)
    for folder, audio in folders.items():
        names = _own_names(folder, audio)
        if not _are_recordings(names, labels):
            yield _song(tree.root, folder, names, labels)
            continue
        log.info("Guessed: %s holds separate recordings. Check each one's task.", folder)
        for file in audio:
            if file in labels:
                yield recordings.track(tree.root, file, labels[file])
            else:
                log.warning("%s: has no labels beside it, so it is left out.", file)


def _are_recordings(names: dict[Path, str], labels: dict[Path, dict[str, Path]]) -> bool:
    """Most have labels, and the names are not those of a band's members."""
    guesses = [tuple(guess_instruments(name)) for name in names.values()]
    named = [guess for guess in guesses if guess != ("unknown",)]
    is_band = 2 * len(named) > len(names) and (len(set(named)) > 1 or len(names) == 1)
    return not is_band and 2 * len(names.keys() & labels.keys()) >= len(names)


def _song(
    root: Path, folder: Path, names: dict[Path, str], labels: dict[Path, dict[str, Path]]
) -> Entry:
    mixes = [file for file, name in names.items() if _is_mix(file, folder, name)]
    unmusical = [file for file, name in names.items() if _NOT_MUSIC & set(words(name))]
    for file in (*mixes[1:], *unmusical):
        log.info("Guessed: %s is no stem, so it is left out.", file)
    parts = {file: name for file, name in names.items() if file not in (*mixes, *unmusical)}
    stems = [_stem(files, names, labels) for files in group_microphones(parts)]
    guess_roles(stems)
    takes.warn_if_unrelated(folder, stems)
    # Artist/Title, "Artist - Title" or Artist_Title.
    place = folder.relative_to(root).parts or (root.name,)
    artist = place[0] if len(place) > 1 else place[0].split(" - " if " - " in place[0] else "_")[0]
    for stem in stems:
        guess = " + ".join(stem["instrument"]) + (f" ({stem['role']})" if "role" in stem else "")
        files = " + ".join(file.name for file in stem["file"])
        log.info("Guessed: %s/%s: %s", folder.name, files, guess)
    return {"id": "_".join(place), "artist": artist, "mix": next(iter(mixes), None), "stems": stems}


def _stem(files: list[Path], names: dict[Path, str], labels: dict[Path, dict[str, Path]]) -> Entry:
    instrument = guess_instruments(names[files[0]])
    if instrument == ["unknown"]:
        log.warning("%s: the name tells no instrument. Set it in the manifest.", files[0])
    given = (label for file in files for label in labels.get(file, {}).values())
    return {
        "id": files[0].stem,
        "file": files,
        "instrument": instrument,
        "labels": next(given, None),
    }


def _own_names(folder: Path, audio: list[Path]) -> dict[Path, str]:
    """Each file's name without the title that all start with, which may name an instrument."""
    stems = [file.stem for file in audio]
    shared = os.path.commonprefix(stems) if len(audio) > 1 else ""  # noqa: RUF071 - of names
    title = re.sub(r"[^\W_]*$", "", shared)
    names = {file: file.stem.removeprefix(title) for file in audio}
    for file in audio:
        rest = file.stem.removeprefix(folder.name)
        if shared.startswith(folder.name) or (rest != file.stem and _MIX_WORDS & set(words(rest))):
            names[file] = rest
    # If that leaves nothing to go by, the shared part was the instrument.
    if all(guess_instruments(name) == ["unknown"] for name in names.values()):
        return dict(zip(audio, stems, strict=True))
    return names


def _is_mix(file: Path, folder: Path, name: str) -> bool:
    """A "Drum mix" is a stem, but "Ticket to Ride mix" is not one of a cymbal."""
    unnamed = guess_instruments(name, weak=False) == ["unknown"]
    return unnamed and (file.stem == folder.name or bool(_MIX_WORDS & set(words(name))))


def guess_roles(stems: list[Entry]) -> None:
    """Solo voices carry the melody. With none, which stem does is left open."""
    for stem in stems:
        instruments = [INSTRUMENTS[name] for name in stem["instrument"]]
        is_voice = any(each.task == "vocal" and each.kind == "monophonic" for each in instruments)
        if set(BASSES).intersection(stem["instrument"]):
            stem["role"] = "bass"
        elif is_voice and not _SECOND_VOICE & set(words(stem["id"])):
            stem["role"] = "melody"
    has_melody = any(stem.get("role") == "melody" for stem in stems)
    for stem in stems:
        instruments = [INSTRUMENTS[name] for name in stem["instrument"]]
        is_pitched = any(each.kind != "unpitched" for each in instruments)
        is_vague = any(each.family == "mixed" for each in instruments)
        if "role" not in stem and is_pitched and (is_vague or not has_melody):
            stem["role"] = "unknown"
