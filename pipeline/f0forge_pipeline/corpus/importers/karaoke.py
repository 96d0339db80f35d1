"""MIR-1K and iKala: accompaniment on the left channel, and a labelled voice on the right."""

import re
from collections.abc import Iterator
from pathlib import Path

from f0forge_pipeline.corpus.importers.tree import Entry, Tree
from f0forge_pipeline.files import read_text

_IKALA_NAME = re.compile(r"\d+_[a-z]+")


def mir1k(tree: Tree) -> Iterator[Entry]:
    for labels, audio in _clips(tree):
        if not _IKALA_NAME.fullmatch(audio.stem):
            singer = audio.stem.split("_")[0]
            yield _track(audio, singer, {"file": labels, "hop": 0.02, "start": 0.02})


def ikala(tree: Tree) -> Iterator[Entry]:
    rows = []
    for file in tree.matching("id_mapping.txt"):
        rows += [line.split() for line in read_text(file).split("\n")]
    singers = {row[1]: f"iKala singer {row[0]}" for row in rows if len(row) == 2}
    for labels, audio in _clips(tree):
        if _IKALA_NAME.fullmatch(audio.stem):
            song = audio.stem.split("_")[0]
            timing = {"file": labels, "hop": 0.032, "start": 0.016}
            yield _track(audio, singers.get(song, song), timing)


def _clips(tree: Tree) -> Iterator[tuple[Path, Path]]:
    for labels, audio in tree.pairs("*.pv"):
        # MIR-1K has spoken lyrics under some of the same names.
        yield labels, tree.audio_at(labels.parent.parent / "Wavfile" / labels.stem) or audio


def _track(audio: Path, singer: str, labels: Entry) -> Entry:
    backing = {"id": "accompaniment", "instrument": "accompaniment", "role": "unknown"}
    voice = {"id": "voice", "instrument": "singer", "role": "melody"}
    stems = [
        backing | {"file": audio, "channel": 1},
        voice | {"file": audio, "channel": 2, "labels": labels | {"unit": "midi"}},
    ]
    return {"id": audio.stem, "artist": singer, "stems": stems}
