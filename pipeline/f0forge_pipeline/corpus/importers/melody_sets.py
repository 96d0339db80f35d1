"""Test sets with one labelled line, and no stems."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path

from f0forge_pipeline.corpus.importers.tree import Entry, Tree
from f0forge_pipeline.corpus.splits import name_key
from f0forge_pipeline.labels.binary_tables import query

log = logging.getLogger(__name__)

_SOLOS = """SELECT melid, filename_solo, performer
            FROM transcription_info JOIN solo_info USING (melid)"""


def _track(audio: Path, melody: object) -> Entry:
    return {"id": audio.stem, "split": "test", "mix": audio, "labels": {"melody": melody}}


def orchset(tree: Tree) -> Iterator[Entry]:
    for file, audio in tree.pairs("*.mel"):
        yield _track(audio, file) | {"absent": ["vocal"]}


def mirex05(tree: Tree) -> Iterator[Entry]:
    return (track for track in _references(tree) if re.match(r"train\d\d", track["id"]))


def adc2004(tree: Tree) -> Iterator[Entry]:
    return (track for track in _references(tree) if not re.match(r"train\d\d", track["id"]))


def _references(tree: Tree) -> Iterator[Entry]:
    for file in tree.matching("*REF.txt"):
        name = file.stem[: -len("REF")]
        if audio := tree.audio_named(name) or tree.audio_named(f"{name}MIDI"):
            yield _track(audio, file)


def weimar(tree: Tree) -> Iterator[Entry]:
    """Solos cut out as ``<Artist>_<Title>_Solo``, labelled by the database or by CSV files."""
    solos = {name_key(file.stem): file for file in tree.audio if "_solo" in file.stem.lower()}
    databases = tree.matching("wjazzd*.db")
    for database in databases[:1]:
        rows = query(database, _SOLOS)
        for number, name, performer in rows:
            if audio := solos.pop(name_key(str(name).removesuffix(".wav")), None):
                yield _track(audio, {"file": database, "part": number}) | {"artist": performer}
    tables = {file.stem: file for file in tree.matching("*_*_Solo*.csv")}
    for audio in solos.values():
        is_named_so = audio.stem.endswith(("_Solo", "_Solo_bass"))
        table = tables.get(audio.stem)
        if is_named_so and table:
            task = "bass" if audio.stem.endswith("_bass") else "melody"
            artist = audio.stem.split("_")[0]
            yield _track(audio, table) | {"artist": artist, "labels": {task: table}}
        elif databases:
            log.warning("%s: the database has no solo of this name, so it is left out.", audio)
