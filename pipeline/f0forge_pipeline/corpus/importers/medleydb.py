"""MedleyDB and its two subsets. Files are found by name, so both annotation layouts work."""

import logging
from collections.abc import Iterator
from pathlib import Path

from f0forge_pipeline.config.schema import read_yaml
from f0forge_pipeline.corpus.importers.tree import Entry, Tree
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import read_json
from f0forge_pipeline.instruments.naming import instrument_name
from f0forge_pipeline.instruments.taxonomy import BASSES, INSTRUMENTS

log = logging.getLogger(__name__)


def multitracks(tree: Tree) -> Iterator[Entry]:
    songs = {file.stem[: -len("_METADATA")]: file for file in _metadata(tree)}
    tables = _tables(tree) if songs else {}
    n_absent = 0
    for song, metadata in sorted(songs.items()):
        try:
            track = _track(song, read_yaml(metadata), tree, tables)
        except (AttributeError, KeyError, TypeError) as error:
            raise InputError(f"{metadata}: not MedleyDB metadata ({error!r}).") from None
        if track["mix"] or track["stems"]:
            yield track
        else:
            n_absent += 1
    if n_absent:
        log.warning("%d MedleyDB song(s) have metadata but no audio, and are left out.", n_absent)


def melody_subset(tree: Tree) -> Iterator[Entry]:
    tables = {} if _metadata(tree) else _tables(tree)
    for mix in tree.audio:
        song = mix.stem.removesuffix("_MIX")
        melody = _melody(song, tables)
        if melody and mix.stem.endswith("_MIX"):
            yield {"id": song, "artist": _artist(song), "mix": mix, **melody}


def pitch_subset(tree: Tree) -> Iterator[Entry]:
    for metadata in tree.matching("medleydb_pitch_metadata.json"):
        tables = _tables(tree)
        for name, facts in read_json(metadata).items():
            audio = tree.audio_named(name)
            if audio and name in tables:
                # Only melodic stems were labelled.
                instrument = _instrument(name, facts["instrument"])
                labels = _pitch_labels(tables[name], [instrument])
                stem = {"file": audio, "instrument": instrument, "role": "melody", "labels": labels}
                of_track = {} if labels else {"melody": tables[name]}
                yield {"id": name, "artist": _artist(name), "labels": of_track, "stems": [stem]}


def _metadata(tree: Tree) -> list[Path]:
    return tree.matching("*_*_METADATA.yaml")


def _tables(tree: Tree) -> dict[str, Path]:
    return {file.stem: file for file in tree.matching("*.csv")}


def _artist(song: str) -> str:
    """The metadata spells some artists in several ways; the id does not."""
    return song.split("_")[0]


def _melody(song: str, tables: dict[str, Path]) -> Entry:
    """Melody 3 has every melodic line, for training; results are reported on Melody 2."""
    one, two, three = (tables.get(f"{song}_MELODY{number}") for number in (1, 2, 3))
    if not (one or two or three):
        return {}
    return {"labels": {"melody": three or two or one}, "reference": {"melody": two or one or three}}


def _track(song: str, metadata: dict, tree: Tree, tables: dict[str, Path]) -> Entry:
    stems = [_stem(key, entry, tree, tables) for key, entry in sorted(metadata["stems"].items())]
    _mark_basses(stems)
    mix = tree.audio_named(f"{song}_MIX")
    absent = [stem["id"] for stem in stems if not stem["file"]]
    if absent and (mix or len(absent) < len(stems)):
        # Without every stem, what the mix holds is not known.
        action = "only the mix is used" if mix else "the song is built from the others"
        log.warning("%s: no audio for %s, so %s.", song, ", ".join(absent), action)
    melody = _melody(song, tables) or _only_line(metadata, stems, tables)
    return {
        "id": song,
        "artist": _artist(song),
        "bleed": metadata.get("has_bleed"),
        "mix": mix,
        **(melody if mix or not absent else {}),
        "stems": [] if absent and mix else [stem for stem in stems if stem["file"]],
    }


def _stem(key: str, entry: dict, tree: Tree, tables: dict[str, Path]) -> Entry:
    name = Path(entry["filename"]).stem
    takes = (entry.get("raw") or {}).values()
    raw = [tree.audio_named(Path(take["filename"]).stem) for take in takes]
    stated = entry["instrument"] if isinstance(entry["instrument"], list) else [entry["instrument"]]
    instruments = [_instrument(name, instrument) for instrument in stated]
    return {
        "id": key,
        "file": tree.audio_named(name) or (raw if raw and all(raw) else None),
        "instrument": instruments,
        "role": entry.get("component") or None,
        "labels": _pitch_labels(tables.get(name), instruments),
    }


def _pitch_labels(file: Path | None, instruments: list[str]) -> Entry | None:
    """A Pitch file has only the passages that are melody, and of a chord only one note."""
    is_one_line = len(instruments) == 1 and INSTRUMENTS[instruments[0]].kind == "monophonic"
    return {"file": file, "melody_only": True} if file and is_one_line else None


def _only_line(metadata: dict, stems: list[Entry], tables: dict[str, Path]) -> Entry:
    """With no Melody files, the Pitch file of a song's only melody stem is the song's melody."""
    leads = [stem for stem in stems if stem["role"] == "melody"]
    if len(leads) != 1 or leads[0]["labels"]:
        return {}
    file = tables.get(Path(metadata["stems"][leads[0]["id"]]["filename"]).stem)
    return {"labels": {"melody": file}} if file else {}


def _mark_basses(stems: list[Entry]) -> None:
    """A few songs have a bass whose ``component`` is empty."""
    if any(stem["role"] == "bass" for stem in stems):
        return
    for stem in stems:
        if not stem["role"] and set(BASSES).intersection(stem["instrument"]):
            stem["role"] = "bass"


def _instrument(stem: str, stated: str) -> str:
    try:
        return instrument_name(stated)
    except ValueError:
        log.warning("%s: %r is not in the taxonomy, so it is marked unknown.", stem, stated)
        return "unknown"
