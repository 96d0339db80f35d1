"""MedleyDB and its two subsets. Files are found by name, so both annotation layouts work."""

import logging
from collections.abc import Iterator
from pathlib import Path

from f0forge_pipeline.config.schema import read_yaml
from f0forge_pipeline.corpus.importers.tree import Entry, Tree
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import read_json
from f0forge_pipeline.instruments.naming import instrument_name

log = logging.getLogger(__name__)


def multitracks(tree: Tree) -> Iterator[Entry]:
    songs = {file.stem[: -len("_METADATA")]: file for file in _metadata(tree)}
    tables, n_absent = _tables(tree) if songs else {}, 0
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
        if song != mix.stem and (melody := _melody(song, tables)):
            yield {"id": song, "artist": _artist(song), "mix": mix, **melody}


def pitch_subset(tree: Tree) -> Iterator[Entry]:
    for metadata in tree.matching("medleydb_pitch_metadata.json"):
        tables = _tables(tree)
        for name, facts in read_json(metadata).items():
            if (audio := tree.audio_named(name)) and name in tables:
                # Only melodic stems were labelled.
                stem = {"file": audio, "instrument": _instrument(name, facts["instrument"])}
                stem |= {"role": "melody", "labels": tables[name]}
                yield {"id": name, "artist": _artist(name), "stems": [stem]}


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
    mix = tree.audio_named(f"{song}_MIX")
    absent = [stem["id"] for stem in stems if not stem["file"]]
    if absent and (mix or len(absent) < len(stems)):
        # Without every stem, what the mix holds is not known.
        action = "only the mix is used" if mix else "the song is built from the others"
        log.warning("%s: no audio for %s, so %s.", song, ", ".join(absent), action)
    return {
        "id": song,
        "artist": _artist(song),
        "bleed": metadata.get("has_bleed"),
        "mix": mix,
        **(_melody(song, tables) if mix or not absent else {}),
        "stems": [] if absent and mix else [stem for stem in stems if stem["file"]],
    }


def _stem(key: str, entry: dict, tree: Tree, tables: dict[str, Path]) -> Entry:
    name, takes = Path(entry["filename"]).stem, (entry.get("raw") or {}).values()
    raw = [tree.audio_named(Path(take["filename"]).stem) for take in takes]
    stated = entry["instrument"] if isinstance(entry["instrument"], list) else [entry["instrument"]]
    return {
        "id": key,
        "file": tree.audio_named(name) or (raw if raw and all(raw) else None),
        "instrument": [_instrument(name, instrument) for instrument in stated],
        "role": entry.get("component") or None,
        "labels": tables.get(name),
    }


def _instrument(stem: str, stated: str) -> str:
    try:
        return instrument_name(stated)
    except ValueError:
        log.warning("%s: %r is not in the taxonomy, so it is marked unknown.", stem, stated)
        return "unknown"
