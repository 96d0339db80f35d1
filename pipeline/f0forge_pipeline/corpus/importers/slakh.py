"""Slakh2100 and BabySlakh: stems rendered from MIDI, which is their labels."""

from bisect import bisect_right
from collections.abc import Iterator
from pathlib import Path

from f0forge_pipeline.config.schema import read_yaml
from f0forge_pipeline.corpus.importers.tree import Entry, Tree

_SPLITS = {"train": "train", "validation": "validate", "test": "test"}
_BASS_PROGRAMS = range(32, 40)
# By the first General MIDI program of each run.
_INSTRUMENTS = {
    0: "piano",
    4: "electric piano",
    6: "harpsichord",
    8: "pitched percussion",
    16: "electronic organ",
    21: "accordion",
    22: "harmonica",
    23: "accordion",
    24: "acoustic guitar",
    26: "clean electric guitar",
    29: "distorted electric guitar",
    32: "double bass",
    33: "electric bass",
    38: "synth bass",
    40: "string section",
    52: "choir",
    55: "string section",
    56: "brass section",
    64: "wind section",
    80: "synthesizer",
    96: "fx/processed sound",
    128: "drum set",
}


def tracks(tree: Tree) -> Iterator[Entry]:
    for metadata in tree.matching("Track*/metadata.yaml"):
        song = metadata.parent
        # "omitted" repeats MIDI files of the other splits.
        if song.parent.name == "omitted" and tree.root not in (song, song.parent):
            continue
        stems = [
            _stem(name, audio, song / "MIDI" / f"{name}.mid", int(facts["program_num"]))
            for name, facts in read_yaml(metadata)["stems"].items()
            if (audio := tree.audio_at(song / "stems" / name))
        ]
        if stems:
            mix, split = tree.audio_at(song / "mix"), _SPLITS.get(song.parent.name)
            yield {"id": song.name, "split": split, "mix": mix, "stems": stems}


def _stem(name: str, audio: Path, midi: Path, program: int) -> Entry:
    instrument = list(_INSTRUMENTS.values())[bisect_right(list(_INSTRUMENTS), program) - 1]
    stem: Entry = {"id": name, "file": audio, "instrument": instrument}
    if instrument != "drum set":
        is_bass = program in _BASS_PROGRAMS
        stem["role"] = "bass" if is_bass else "unknown"
        stem["labels"] = {"file": midi, "transpose": -12 * is_bass} if midi.is_file() else None
    return stem
