"""What the recipes share: references for songs that have none, and a bank with SFZ libraries.

It needs the extra `benchmarks`, for Praat.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import parselmouth
import yaml

from f0forge import pyin
from f0forge_pipeline.config.params import SynthesizeParams
from f0forge_pipeline.corpus.manifest import Stem, Track
from f0forge_pipeline.corpus.stems import read_stem
from f0forge_pipeline.grid import HOP, SR, frame_times
from f0forge_pipeline.labels.jams_files import write_jams
from f0forge_pipeline.labels.matching import is_near
from f0forge_pipeline.labels.source import LabelFile
from f0forge_pipeline.labels.types import Known, Pitches, passages

# For each role: the lowest and the highest pitch in Hz, and pYIN's window.
TRACKERS = {"melody": (70, 1000, 1024), "bass": (30, 400, 2048)}


def where_trackers_agree(stem: Stem) -> Known:
    """Plain pYIN and Praat, with neither the pipeline's mending nor any trained model."""
    y, (fmin, fmax, window) = read_stem(stem, sr=SR), TRACKERS[stem.role]
    ours = np.nan_to_num(
        pyin(y, sr=SR, fmin=fmin, fmax=fmax, frame_length=window, hop_length=HOP)[0]
    )
    pitch = parselmouth.Sound(y.astype(float), SR).to_pitch_cc(0.005, fmin, pitch_ceiling=fmax)
    rows = np.rint((frame_times(len(ours)) - pitch.x1) / pitch.dx).astype(int)
    praat = pitch.selected_array["frequency"].take(rows, mode="clip")
    agree = is_near(ours, praat) | ((ours == 0) & (praat == 0))
    label = Known(Pitches.from_line(ours), ({"method": "pyin and praat"},))
    return label.with_unknown(passages(~agree, "the trackers disagree"))


def with_references(track: Track, tasks: Sequence[str], folder: Path) -> Track:
    """The vocal is taken to be the melody."""
    stems = {stem.role: stem for stem in track.stems}
    stems["vocal"] = stems.get("melody")
    labels = {task: where_trackers_agree(stems[task]) for task in tasks}
    file, seconds = folder / f"{track.id}.jams", len(labels["bass"].pitches) * HOP / SR
    write_jams(file, labels, duration=seconds, title=track.id, provenance={})
    reference = track.reference | dict.fromkeys(labels, LabelFile(file=file))
    return track.model_copy(update={"reference": reference})


def write_bank(file: Path, libraries: Path) -> None:
    bank = yaml.safe_load(SynthesizeParams().bank.read_text(encoding="utf-8"))
    bank["fonts"].append(str(libraries))
    file.write_text(yaml.safe_dump(bank), encoding="utf-8")
