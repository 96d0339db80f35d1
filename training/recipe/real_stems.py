"""Writes the manifests of the experiment real-stems.yaml: python real_stems.py DATA OUT.

DATA holds the folders medleydb, daw_exports, singing, flute, guitars, instruments, rooms, bands,
guitarset and mirex05. It needs the extra `benchmarks`, for Praat.
"""

import math
import sys
from pathlib import Path

import numpy as np
import parselmouth
import yaml

from f0forge import pyin
from f0forge_pipeline.config.params import SynthesizeParams
from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.manifest import Manifest, Stem, Track, write_manifest
from f0forge_pipeline.corpus.stems import read_stem
from f0forge_pipeline.grid import HOP, SR, frame_times
from f0forge_pipeline.labels.jams_files import write_jams
from f0forge_pipeline.labels.matching import is_near
from f0forge_pipeline.labels.source import LabelFile
from f0forge_pipeline.labels.types import Known, Pitches, passages

SOLOS = {"singing": "singer", "flute": "flute", "guitars": "acoustic guitar"}
MOST_TAKES = 70  # of a kind, so that solos do not outweigh the songs in a short training
VALIDATION = ("MusicDelta_Rockabilly", "MusicDelta_Zeppelin", "Playlist Demo")
# The lowest and the highest pitch in Hz, and pYIN's window.
TRACKERS = {"melody": (70, 1000, 1024), "bass": (30, 400, 2048)}


def without_labels(track: Track) -> Track:
    stems = tuple(stem.model_copy(update={"labels": None}) for stem in track.stems)
    split = "validate" if track.id in VALIDATION else "train"
    return track.model_copy(update={"labels": {}, "reference": {}, "stems": stems, "split": split})


def where_trackers_agree(stem: Stem, task: str) -> Known:
    """Plain pYIN and Praat, with neither the pipeline's mending nor any trained model."""
    y, (fmin, fmax, window) = read_stem(stem, sr=SR), TRACKERS[task]
    ours = np.nan_to_num(
        pyin(y, sr=SR, fmin=fmin, fmax=fmax, frame_length=window, hop_length=HOP)[0]
    )
    pitch = parselmouth.Sound(y.astype(float), SR).to_pitch_cc(0.005, fmin, pitch_ceiling=fmax)
    rows = np.rint((frame_times(len(ours)) - pitch.x1) / pitch.dx).astype(int)
    praat = pitch.selected_array["frequency"].take(rows, mode="clip")
    agree = is_near(ours, praat) | ((ours == 0) & (praat == 0))
    label = Known(Pitches.from_line(ours), ({"method": "pyin and praat"},))
    return label.with_unknown(passages(~agree, "the trackers disagree"))


def with_references(track: Track, folder: Path) -> Track:
    stems = {stem.role: stem for stem in track.stems if stem.role in TRACKERS}
    labels = {task: where_trackers_agree(stem, task) for task, stem in stems.items()}
    file, seconds = folder / f"{track.id}.jams", len(labels["bass"].pitches) * HOP / SR
    write_jams(file, labels, duration=seconds, title=track.id, provenance={})
    return track.model_copy(update={"reference": dict.fromkeys(labels, LabelFile(file=file))})


def main(data: Path, out: Path) -> None:
    def write(name: str, file: str, manifest: Manifest, tracks: list[Track]) -> None:
        write_manifest(
            out / file, manifest.model_copy(update={"tracks": tuple(tracks)}), root=data / name
        )

    for name in ("medleydb", "daw_exports", *SOLOS):
        manifest = import_corpus(data / name, instrument=SOLOS.get(name))
        file = f"{'solos' if name in SOLOS else 'songs'}/{name}.yaml"
        tracks = manifest.tracks[:: math.ceil(len(manifest.tracks) / MOST_TAKES)]
        write(name, file, manifest, list(map(without_labels, tracks)))
    for name in ("bands", "guitarset", "mirex05"):
        manifest = import_corpus(data / name)
        tracks = list(manifest.tracks)
        if name == "bands":
            tracks = [with_references(track, out / "references") for track in tracks]
        write(name, f"tests/{name}.yaml", manifest, tracks)
    bank = yaml.safe_load(SynthesizeParams().bank.read_text(encoding="utf-8"))
    bank["fonts"].append(str(data / "instruments"))
    (out / "bank.yaml").write_text(yaml.safe_dump(bank), encoding="utf-8")
    (out / "rooms").unlink(missing_ok=True)
    (out / "rooms").symlink_to(data / "rooms")


if __name__ == "__main__":
    main(*(Path(word).absolute() for word in sys.argv[1:]))
