"""Writes the manifests that the shipped model is trained and tested on.

python prepare.py DATA OUT, where DATA holds the folders medleydb, mir1k, maps, bach10 and mirex05,
and perhaps guitarset.
"""

import sys
from pathlib import Path

import numpy as np

from f0forge import pyin
from f0forge_pipeline.corpus.importing import write_imported
from f0forge_pipeline.corpus.manifest import Track, read_manifest, write_manifest
from f0forge_pipeline.corpus.stems import read_stem
from f0forge_pipeline.grid import HOP, SR
from f0forge_pipeline.labels.csv_files import write_csv
from f0forge_pipeline.labels.source import LabelFile

# Each corpus's validation and test tracks or artists.
HELD_OUT = {
    "medleydb": (["MusicDelta_Rockabilly"], ["MusicDelta_Hendrix", "MusicDelta_Reggae"]),
    "mir1k": (["titon"], ["khair"]),
    "maps": (["AkPnBsdf"], ["ENSTDkAm", "ENSTDkCl"]),
    "bach10": ([], []),
    "mirex05": ([], []),
    "guitarset": ([], []),
}


def karaoke_mix(track: Track) -> Track:
    """The clip alone: remixes of its bare voice would cost time and teach little."""
    voice = track.stems[-1]
    labels = {"melody": voice.labels, "vocal": voice.labels}
    return track.model_copy(update={"mix": voice.file[0], "labels": labels, "stems": ()})


def with_bass_reference(track: Track, corpus: Path) -> Track:
    """MedleyDB's own pYIN of the bass stem, which has no pitch below about 56 Hz."""
    (stem,) = (stem for stem in track.stems if stem.role == "bass")
    (file,) = corpus.rglob(f"{track.id}_STEM_{stem.id[1:]}_vamp_pyin*.csv")
    return track.model_copy(update={"reference": track.reference | {"bass": LabelFile(file=file)}})


def with_tracked_bass(track: Track, folder: Path) -> Track:
    """Plain pYIN over a bass's whole range, with none of the pipeline's mending."""
    (stem,) = (stem for stem in track.stems if stem.role == "bass")
    hz = pyin(read_stem(stem, sr=SR), sr=SR, fmin=30, fmax=400, frame_length=2048, hop_length=HOP)
    file = folder / f"{track.id}.csv"
    write_csv(file, np.nan_to_num(hz[0]))
    return track.model_copy(update={"reference": {"bass": LabelFile(file=file)}})


def main(data: Path, out: Path) -> None:
    for name, (validate, test) in HELD_OUT.items():
        if name == "guitarset" and not (data / name).exists():
            continue
        stems = out / "imported" / f"{name}.yaml"
        write_imported(data / name, stems, validate=validate, test=test, paper_split=False)
        manifest = read_manifest(stems)
        tracks = manifest.tracks
        if name == "mir1k":
            tracks = tuple(map(karaoke_mix, tracks))
        if name == "medleydb":
            tracks = tuple(with_bass_reference(track, data / name) for track in tracks)
        for folder, splits in (("training", ("train", "validate")), ("test", ("test",))):
            if kept := tuple(track for track in tracks if track.split in splits):
                part = manifest.model_copy(update={"tracks": kept})
                write_manifest(out / folder / f"{name}.yaml", part, root=data / name)
        if name == "mir1k":
            kept = tuple(track for track in tracks if track.split == "validate")
            part = manifest.model_copy(update={"tracks": kept})
            write_manifest(out / "test/mir1k-validation.yaml", part, root=data / name)
    songs = read_manifest(out / "test/medleydb.yaml")
    tracks = tuple(with_tracked_bass(track, out / "test/bass") for track in songs.tracks)
    tracked = songs.model_copy(update={"tracks": tracks})
    write_manifest(out / "test/medleydb-tracked.yaml", tracked, root=data / "medleydb")


if __name__ == "__main__":
    main(*(Path(word).absolute() for word in sys.argv[1:]))
