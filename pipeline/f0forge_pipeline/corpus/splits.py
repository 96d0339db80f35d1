"""Artist-conditional splits. An artist's split depends on no other artist, so it stays put."""

import hashlib
import logging
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from f0forge_pipeline.config.params import SplitParams
from f0forge_pipeline.corpus.manifest import Manifest, Track
from f0forge_pipeline.errors import InputError, suggest
from f0forge_pipeline.files import id_key
from f0forge_pipeline.names import Split

log = logging.getLogger(__name__)


def name_key(name: str) -> str:
    """Equal for spellings such as ``Music Delta - Rock`` and ``MusicDelta_Rock``."""
    return re.sub(r"[\W_]+", "", id_key(name)) or name


def assign_splits(tracks: Sequence[Track], params: SplitParams) -> dict[str, Split]:
    """By track id: the split that the manifest fixes for it, or for its artist, or a drawn one."""
    artists = {track.id: name_key(track.artist or track.id) for track in tracks}
    fixed: dict[str, set[Split]] = defaultdict(set)
    for track in tracks:
        if track.split:
            fixed[artists[track.id]].add(track.split)

    def split_of(artist: str) -> Split:
        stated = fixed.get(artist)
        if not stated:
            return _draw(artist, params)
        return next(iter(stated)) if len(stated) == 1 else "train"

    splits = {track.id: track.split or split_of(artists[track.id]) for track in tracks}
    _warn_of_overlap("song", {track.id: track.id for track in tracks}, splits)
    _warn_of_overlap("artist", {track.id: track.artist for track in tracks if track.artist}, splits)
    return splits


def _warn_of_overlap(what: str, names: Mapping[str, str], splits: Mapping[str, Split]) -> None:
    """``names`` has each track's song or artist, as its own corpus spells it."""
    places: dict[str, dict[Split, str]] = defaultdict(dict)
    for track, name in names.items():
        places[name_key(name)].setdefault(splits[track], name)
    for found in places.values():
        if len(found) > 1:
            who, where = " / ".join(sorted(set(found.values()))), " and ".join(sorted(found))
            log.warning("The %s %s is in %s: scores will flatter a model.", what, who, where)


def _draw(artist: str, params: SplitParams) -> Split:
    digest = hashlib.sha256(f"{params.seed}:{artist}".encode()).digest()
    position = int.from_bytes(digest[:8]) / 2**64
    # The held-out splits grow from opposite ends, so changing one share leaves the other alone.
    if position < params.test:
        return "test"
    return "validate" if position >= 1 - params.validation else "train"


def hold_out(manifest: Manifest, *, validate: Sequence[str], test: Sequence[str]) -> Manifest:
    """Fix every track's split: the named tracks or artists are held out, and the rest train."""
    names = {name for track in manifest.tracks for name in (track.id, track.artist) if name}
    for name in (*validate, *test):
        if name not in names:
            raise InputError(f"No track or artist is called {name!r}. {suggest(name, names)}")

    def split_of(track: Track) -> Split:
        for name in (track.id, track.artist):
            if name in test or name in validate:
                return "test" if name in test else "validate"
        return "train"

    tracks = tuple(track.model_copy(update={"split": split_of(track)}) for track in manifest.tracks)
    return manifest.model_copy(update={"tracks": tracks})
