"""MedleyDB. Files are found by name, wherever they are and however the audio was re-encoded."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from f0forge_pipeline.audio.read import is_audio
from f0forge_pipeline.config.schema import read_yaml, validate
from f0forge_pipeline.corpus.manifest import Manifest, Track
from f0forge_pipeline.corpus.naming import instrument_name
from f0forge_pipeline.errors import InputError

log = logging.getLogger(__name__)

CREDIT = "MedleyDB: Bittner et al. 2014. CC BY-NC-SA 4.0."
_METADATA = "_METADATA.yaml"


def describe(root: Path, files: Sequence[Path]) -> Manifest | None:
    songs = {f.name.removesuffix(_METADATA): f for f in files if f.name.endswith(_METADATA)}
    if not songs:
        return None
    audio = {file.stem: file for file in files if is_audio(file)}
    tables = {file.stem: file for file in files if file.suffix.lower() == ".csv"}
    tracks = []
    for song, metadata in sorted(songs.items()):
        try:
            track = _track(song, read_yaml(metadata), audio, tables)
        except (AttributeError, KeyError, TypeError) as error:
            raise InputError(f"{metadata}: not MedleyDB metadata ({error!r}).") from None
        if track["mix"] or track["stems"]:
            tracks.append(validate(Track, track, source=metadata))
    if not tracks:
        raise InputError(f"{root}: has MedleyDB's metadata, but none of its audio.")
    if len(tracks) < len(songs):
        log.warning("%d songs have metadata but no audio: left out.", len(songs) - len(tracks))
    return Manifest(name="MedleyDB", credit=CREDIT, tracks=tuple(tracks))


def _track(
    song: str, metadata: dict, audio: dict[str, Path], tables: dict[str, Path]
) -> dict[str, Any]:
    stems = [_stem(key, entry, audio, tables) for key, entry in sorted(metadata["stems"].items())]
    mix = audio.get(f"{song}_MIX")
    absent = [stem["id"] for stem in stems if not stem["file"]]
    if absent and (mix or len(absent) < len(stems)):
        # Without every stem, what the mix holds is not known.
        action = "only the mix is used" if mix else "the song is built from the others"
        log.warning("%s: no audio for %s, so %s.", song, ", ".join(absent), action)
    # Melody 3 has every melodic line, for training; results are reported on Melody 2.
    lines, line = tables.get(f"{song}_MELODY3"), tables.get(f"{song}_MELODY2")
    whole = bool(mix) or not absent
    return {
        "id": song,
        # The metadata spells some artists in several ways; the id does not.
        "artist": song.split("_")[0],
        "bleed": metadata.get("has_bleed"),
        "mix": mix,
        "labels": {"melody": lines or line} if whole and (lines or line) else None,
        "reference": {"melody": line} if whole and line else None,
        "stems": [] if absent and mix else [stem for stem in stems if stem["file"]],
    }


def _stem(key: str, entry: dict, audio: dict[str, Path], tables: dict[str, Path]) -> dict[str, Any]:
    name = Path(entry["filename"]).stem
    raw = [audio.get(Path(take["filename"]).stem) for take in (entry.get("raw") or {}).values()]
    stated = entry["instrument"] if isinstance(entry["instrument"], list) else [entry["instrument"]]
    return {
        "id": key,
        "file": audio.get(name) or (raw if all(raw) else None),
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
