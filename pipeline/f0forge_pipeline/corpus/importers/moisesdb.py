"""MoisesDB: a folder for each song, with ``data.json`` and a folder for each group of stems."""

import logging
from collections.abc import Iterator

from f0forge_pipeline.corpus.importers.folder import guess_roles
from f0forge_pipeline.corpus.importers.tree import Entry, Tree
from f0forge_pipeline.files import read_json
from f0forge_pipeline.instruments.naming import guess_instruments

log = logging.getLogger(__name__)

# The types whose names alone would mislead, by how they start.
_TYPES = {
    "a-tonal": "auxiliary percussion",
    "drum machine": "drum set",
    "fx/": "fx/processed sound",
    "click": "auxiliary percussion",
    "lap steel": "lap steel guitar",
    "banjo": "banjo",
    "other strings": "string section",
    "other wind": "wind section",
    "other": "unknown",
    "flutes": "wind section",
    "reeds": "wind section",
    "contrabass": "double bass",
    "full acoustic": "drum set",
}


def tracks(tree: Tree) -> Iterator[Entry]:
    for metadata in tree.matching("data.json"):
        song = read_json(metadata)
        if not isinstance(song, dict) or "stems" not in song or "song" not in song:
            continue
        stems, bleed = [], False
        for group in song["stems"]:
            for part in group["tracks"]:
                audio = tree.audio_at(metadata.parent / group["stemName"] / part["id"])
                if not audio:
                    log.warning("%s: no audio for %s, so it is left out.", metadata, part["id"])
                    continue
                instrument = _instrument(part["trackType"], group["stemName"])
                stems.append({"id": part["id"], "file": audio, "instrument": instrument})
                # Drum microphones hear each other, which spoils no pitch label.
                if part.get("has_bleed") and group["stemName"] != "drums":
                    bleed = True
                if group["stemName"] == "bass":
                    stems[-1]["role"] = "bass"
        if stems:
            guess_roles(stems)
            name = f"{song['artist']} - {song['song']}".replace("/", "-").replace("\\", "-")
            yield {"id": name.lstrip("."), "artist": song["artist"], "bleed": bleed, "stems": stems}


def _instrument(kind: str, group: str) -> list[str]:
    kind = kind.replace("_", " ")  # some copies of the corpus have no spaces
    if group == "vocals" and not kind.startswith("lead"):
        return ["vocalists"]
    stated = next((name for start, name in _TYPES.items() if kind.startswith(start)), None)
    return [stated] if stated else guess_instruments(kind.split("(")[0])
