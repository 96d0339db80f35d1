"""Plain folders of stems: each folder that holds audio is a song, and names tell instruments."""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from f0forge_pipeline.audio.read import is_audio
from f0forge_pipeline.config.schema import validate
from f0forge_pipeline.corpus.instruments import INSTRUMENTS
from f0forge_pipeline.corpus.manifest import Manifest
from f0forge_pipeline.corpus.naming import guess_instruments

log = logging.getLogger(__name__)

_MIX = re.compile(r"(^|[\W_\d])(full ?)?(mix|mixture|mixdown|master)[\W_\d]*$", re.IGNORECASE)
_BASSES = {"electric bass", "double bass", "synth bass"}
_LABEL_SUFFIXES = (".csv", ".jams")


def describe(root: Path, files: Sequence[Path]) -> Manifest | None:
    songs: dict[Path, list[Path]] = defaultdict(list)
    for file in filter(is_audio, files):
        in_subfolder = file.parent != root and file.parent.name.lower() == "stems"
        songs[file.parent.parent if in_subfolder else file.parent].append(file)
    if not songs:
        return None
    labels = {f.with_suffix(""): f for f in files if f.suffix.lower() in _LABEL_SUFFIXES}
    tracks = [_track(root, song, audio, labels) for song, audio in songs.items()]
    return validate(Manifest, {"name": root.name, "tracks": tracks}, source=root)


def _track(root: Path, song: Path, audio: list[Path], labels: dict[Path, Path]) -> dict[str, Any]:
    parts = song.relative_to(root).parts or (root.name,)
    names = _own_names(song, audio)
    mix = next((file for file in audio if _is_mix(file, song, names[file])), None)
    stems = [
        {
            "id": file.stem,
            "file": file,
            "instrument": guess_instruments(names[file]),
            "labels": labels.get(file.with_suffix("")),
        }
        for file in audio
        if file != mix
    ]
    for stem in stems:
        if stem["instrument"] == ["unknown"]:
            log.warning("%s: the name tells no instrument. Set it in the manifest.", stem["file"])
    _guess_roles(stems)
    # Artist/Title, "Artist - Title" or Artist_Title.
    artist = (
        parts[0] if len(parts) > 1 else re.split(" - " if " - " in parts[0] else "_", parts[0])[0]
    )
    return {"id": "_".join(parts), "artist": artist, "mix": mix, "stems": stems}


def _own_names(song: Path, audio: list[Path]) -> dict[Path, str]:
    """Each file's name without a leading song title, which may itself name an instrument."""
    shared = len(audio) > 1 and all(file.stem.startswith(song.name) for file in audio)
    title = song.name if shared else ""
    return {file: file.stem.removeprefix(title) for file in audio}


def _is_mix(file: Path, song: Path, name: str) -> bool:
    unnamed = guess_instruments(name) == ["unknown"]
    return unnamed and (file.stem == song.name or bool(_MIX.search(name)))


def _guess_roles(stems: list[dict[str, Any]]) -> None:
    """Solo voices carry the melody. With none, which stem does is left open."""
    for stem in stems:
        instruments = [INSTRUMENTS[name] for name in stem["instrument"]]
        if _BASSES.intersection(stem["instrument"]):
            stem["role"] = "bass"
        elif any(each.task == "vocal" and each.kind == "monophonic" for each in instruments):
            stem["role"] = "melody"
    has_melody = any(stem.get("role") == "melody" for stem in stems)
    for stem in stems:
        kinds = {INSTRUMENTS[name].kind for name in stem["instrument"]}
        if "role" not in stem and kinds != {"unpitched"} and ("unknown" in kinds or not has_melody):
            stem["role"] = "unknown"
