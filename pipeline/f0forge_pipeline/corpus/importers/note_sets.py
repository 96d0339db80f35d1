"""Recordings with every pitch labelled, and no stems."""

from collections.abc import Iterator
from pathlib import Path

from f0forge_pipeline.corpus.importers.tree import Entry, Tree
from f0forge_pipeline.files import read_json
from f0forge_pipeline.names import Task

_MAESTRO_SPLITS = {"train": "train", "validation": "validate", "test": "test"}


def _solo(audio: Path, instrument: Task, labels: object) -> Entry:
    absent = [task for task in ("vocal", "piano", "guitar") if task != instrument]
    tasks = {"multif0": labels, instrument: labels}
    return {"id": audio.stem, "mix": audio, "labels": tasks, "absent": absent}


def maps(tree: Tree) -> Iterator[Entry]:
    """Each piano is an artist, and the two real ones are the test set."""
    for file, audio in tree.pairs("MAPS_*.txt"):
        piano = audio.stem.rsplit("_", 1)[1]
        labels = {"file": file, "columns": ["onset", "offset", "pitch"], "unit": "midi"}
        split = "test" if piano.startswith("ENSTDk") else None
        yield _solo(audio, "piano", labels) | {"artist": piano, "split": split}


def maestro(tree: Tree) -> Iterator[Entry]:
    for metadata in tree.matching("maestro-v*.json"):
        pieces = read_json(metadata)
        if isinstance(pieces, dict):  # version 3 stores it by column
            pieces = [{name: pieces[name][row] for name in pieces} for row in pieces["split"]]
        for piece in pieces:
            midi = metadata.parent / piece["midi_filename"]
            audio = tree.audio_at(midi.with_suffix(""))
            if audio and midi.is_file():
                yield _solo(audio, "piano", midi) | {"split": _MAESTRO_SPLITS[piece["split"]]}


def musicnet(tree: Tree) -> Iterator[Entry]:
    for file, audio in tree.pairs("t*_labels/*.csv"):
        columns = ["onset", "offset", "skip", "pitch", "skip"]
        labels = {"file": file, "columns": columns, "unit": "midi", "rate": 44100}
        split = "test" if file.parent.name == "test_labels" else None
        track = {"id": f"MusicNet_{audio.stem}", "split": split, "mix": audio}
        yield track | {"labels": {"multif0": labels}, "absent": ["vocal", "guitar"]}


def guitarset(tree: Tree) -> Iterator[Entry]:
    for file in tree.matching("[0-9][0-9]_*_*.jams"):
        if audio := tree.audio_named(f"{file.stem}_mic") or tree.audio_named(f"{file.stem}_mix"):
            player = f"GuitarSet player {file.stem[:2]}"
            yield _solo(audio, "guitar", file) | {
                "id": file.stem,
                "artist": player,
                "split": "test",
            }


def su(tree: Tree) -> Iterator[Entry]:
    for file in tree.matching("*_F0.txt"):
        name = file.stem[: -len("_F0")]
        if audio := tree.audio_named(f"{name}_audio"):
            yield {"id": name, "split": "test", "mix": audio, "labels": {"multif0": file}}
