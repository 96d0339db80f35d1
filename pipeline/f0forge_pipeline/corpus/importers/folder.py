"""Plain folders: songs as studios and separators write them, or sets of labelled recordings."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

from f0forge_pipeline.corpus.importers import overlaps, recordings, songs, takes
from f0forge_pipeline.corpus.importers.microphones import group_microphones
from f0forge_pipeline.corpus.importers.openings import Openings
from f0forge_pipeline.corpus.importers.stereo import right_files
from f0forge_pipeline.corpus.importers.titles import MIX_WORDS, Names
from f0forge_pipeline.corpus.importers.tree import Entry, Tree
from f0forge_pipeline.instruments.naming import guess_instruments, left_out
from f0forge_pipeline.instruments.taxonomy import BASSES, INSTRUMENTS
from f0forge_pipeline.instruments.words import words

log = logging.getLogger(__name__)

_Labels = dict[Path, dict[str, Path]]

_NOT_MUSIC = {"click", "metronome", "talkback"}
_SECOND_VOICE = {"double", "dbl", "dub", "dt", "adlib", "adlibs", "lib", "libs", "fx", "sfx"}


def tracks(tree: Tree) -> Iterator[Entry]:
    labels = recordings.labels_beside(tree)
    of_stems = {}
    for folder, audio in songs.by_folder(tree.root, tree.audio).items():
        if not _are_recordings(songs.own_names(folder, audio), labels):
            of_stems[folder] = audio
            continue
        log.info("Guessed: %s holds separate recordings. Check each one's task.", folder)
        for file in audio:
            if file in labels:
                yield recordings.track(tree.root, file, labels[file])
            else:
                log.warning("%s: has no labels beside it, so it is left out.", file)
    for song in songs.find_songs(tree.root, of_stems):
        yield _track(song, labels)


def _are_recordings(names: Names, labels: _Labels) -> bool:
    """Most have labels, and the names are not those of a band's members."""
    guesses = [tuple(guess_instruments(name)) for name in names.values()]
    named = [guess for guess in guesses if guess != ("unknown",)]
    is_band = 2 * len(named) > len(names) and (len(set(named)) > 1 or len(names) == 1)
    return not is_band and 2 * len(names.keys() & labels.keys()) >= len(names)


def _track(song: songs.Song, labels: _Labels) -> Entry:
    # From here on, a left file stands for its pair.
    rights = right_files(list(song.names))
    names = {file: name for file, name in song.names.items() if file not in rights.values()}
    mix, parts = _mix_and_parts(song.folder, names)
    groups = group_microphones(parts)
    stems = [_stem(group, rights, names, labels) for group in groups]
    _allow_for_voices(stems, parts)
    guess_roles(stems, [names[group[0]] for group in groups])
    if len({stem["id"] for stem in stems}) < len(stems):
        for stem in stems:
            stem["id"] = f"{stem['file'][0].parent.name}_{stem['id']}"
    takes.warn_if_unrelated(song.folder, stems)
    for stem in stems:
        guess = " + ".join(stem["instrument"]) + (f" ({stem['role']})" if "role" in stem else "")
        files = " + ".join(file.name for file in stem["file"])
        log.info("Guessed: %s/%s: %s", stem["file"][0].parent.name, files, guess)
    track = {"id": song.id, "artist": song.artist, "stems": stems}
    return track | ({"mix": mix, "mix_right": rights.get(mix)} if mix else {})


def _mix_and_parts(folder: Path, names: Names) -> tuple[Path | None, Names]:
    """The mix, if there is one, and the files that add up to it."""
    openings = Openings()
    mixes = [file for file, name in names.items() if _is_mix(file, folder, name)]
    unmusical = [file for file, name in names.items() if _NOT_MUSIC & set(words(name))]
    parts = {file: name for file, name in names.items() if file not in (*mixes, *unmusical)}
    mix = mixes[0] if mixes else overlaps.unnamed_mix(parts, openings)
    if mix and not mixes:
        log.info("Guessed: %s is the sum of the other files, so it is the mix.", mix)
        del parts[mix]
    dropped = dict.fromkeys((*mixes[1:], *unmusical), "is no stem")
    dropped |= overlaps.overlapping(parts, openings)
    for file, reason in dropped.items():
        log.info("Guessed: %s %s, so it is left out.", file, reason)
    return mix, {file: name for file, name in parts.items() if file not in dropped}


def _is_mix(file: Path, folder: Path, name: str) -> bool:
    """A "Drum mix" is a stem, but "Ticket to Ride mix" is not one of a cymbal."""
    if guess_instruments(name, weak=False) != ["unknown"]:
        return False
    is_original = words(name) in (["original"], ["full", "song"], ["original", "song"])
    return is_original or file.stem == folder.name or bool(MIX_WORDS & set(words(name)))


def _stem(group: list[Path], rights: dict[Path, Path], names: Names, labels: _Labels) -> Entry:
    instrument = guess_instruments(names[group[0]])
    if instrument == ["unknown"]:
        log.warning("%s: the name tells no instrument. Set it in the manifest.", group[0])
    files = [file for left in group for file in (left, rights.get(left)) if file]
    given = (label for file in files for label in labels.get(file, {}).values())
    return {
        "id": files[0].stem,
        "file": files,
        "stereo": len(group) == 1 and len(files) == 2,
        "instrument": instrument,
        "labels": next(given, None),
    }


def _allow_for_voices(stems: list[Entry], names: Names) -> None:
    """A model that takes out drums calls the rest "other" or "instrumental", voices and all."""
    tasks = {INSTRUMENTS[name].task for stem in stems for name in stem["instrument"]}
    if len(stems) == 1 or "vocal" in tasks:
        return
    for stem in stems:
        if stem["instrument"] == ["accompaniment"] and not left_out(names[stem["file"][0]]):
            stem["instrument"] = ["accompaniment", "vocalists"]


def guess_roles(stems: list[Entry], names: Sequence[str] = ()) -> None:
    """Solo voices carry the melody. With none, which stem does is left open.

    ``names`` are the stems' own, if their ids also hold a title.
    """
    for stem, name in zip(stems, names or [stem["id"] for stem in stems], strict=True):
        instruments = [INSTRUMENTS[each] for each in stem["instrument"]]
        is_voice = any(each.task == "vocal" and each.kind == "monophonic" for each in instruments)
        if set(BASSES).intersection(stem["instrument"]):
            stem["role"] = "bass"
        elif is_voice and not _SECOND_VOICE & set(words(name)):
            stem["role"] = "melody"
    has_melody = any(stem.get("role") == "melody" for stem in stems)
    for stem in stems:
        instruments = [INSTRUMENTS[name] for name in stem["instrument"]]
        is_pitched = any(each.kind != "unpitched" for each in instruments)
        is_vague = any(each.family == "mixed" for each in instruments)
        if "role" not in stem and is_pitched and (is_vague or not has_melody):
            stem["role"] = "unknown"
