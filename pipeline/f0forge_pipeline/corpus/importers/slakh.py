"""Slakh2100 and BabySlakh: stems rendered from MIDI, which is their labels."""

from collections.abc import Iterator
from pathlib import Path

from f0forge_pipeline.config.schema import read_yaml
from f0forge_pipeline.corpus.importers.tree import Entry, Tree

_SPLITS = {"train": "train", "validation": "validate", "test": "test"}
_BASS_PROGRAMS = range(32, 40)
# A patch is drawn for each class of programs, so a harpsichord's part may be played on a piano,
# and a piano's on a harpsichord. These are words in the names of the keyboard patches.
_KEYBOARD_PROGRAMS = range(8)
_KEYBOARDS = {
    "electric piano": ("scarbee", "wurly"),
    "harpsichord": ("harpsichord",),
    "piano": ("piano", "grand", "giant", "gentleman", "alicias"),
}
# By the first General MIDI program of each run. Accordions and harmonicas are played on organs.
_INSTRUMENTS = {
    0: "piano",
    2: "electric piano",
    3: "piano",
    4: "electric piano",
    6: "harpsichord",
    7: "electric piano",
    8: "pitched percussion",
    16: "electronic organ",
    24: "acoustic guitar",
    26: "clean electric guitar",
    29: "distorted electric guitar",
    31: "clean electric guitar",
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
        stems = []
        for name, facts in read_yaml(metadata)["stems"].items():
            audio = tree.audio_at(song / "stems" / name)
            if audio:
                stems.append(_stem(name, audio, song / "MIDI" / f"{name}.mid", facts))
        if stems:
            mix, split = tree.audio_at(song / "mix"), _SPLITS.get(song.parent.name)
            yield {"id": song.name, "split": split, "mix": mix, "stems": stems}


def _stem(name: str, audio: Path, midi: Path, facts: dict) -> Entry:
    program = int(facts["program_num"])
    instrument = _instrument(program, str(facts.get("plugin_name")))
    stem: Entry = {"id": name, "file": audio, "instrument": instrument}
    if instrument != "drum set":
        is_bass = program in _BASS_PROGRAMS
        stem["role"] = "bass" if is_bass else "unknown"
        if midi.is_file():
            stem["labels"] = {"file": midi, "transpose": -12 if is_bass else 0}
    return stem


def _instrument(program: int, patch: str) -> str:
    if program in _KEYBOARD_PROGRAMS:
        for instrument, patch_words in _KEYBOARDS.items():
            if any(word in patch.lower() for word in patch_words):
                return instrument
    first_program = max(first for first in _INSTRUMENTS if first <= program)
    return _INSTRUMENTS[first_program]
