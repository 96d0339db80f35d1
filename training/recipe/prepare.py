"""Writes the manifests of the shipped model's recipe: python prepare.py DATA OUT.

DATA holds the folders that are named below. OUT gets the folders
`stems` to recombine, `training` to build as they are, and `test`.
"""

import sys
from pathlib import Path

from references import with_references

from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.manifest import Manifest, Track, write_manifest

# For each corpus, the tracks or artists that validate, and those that test. The rest trains.
HELD_OUT = {
    "medleydb": (["MusicDelta_Rockabilly"], ["MusicDelta_Hendrix", "MusicDelta_Reggae"]),
    "mir1k": (["titon"], ["khair"]),
    "maps": (["AkPnBsdf"], ["ENSTDkAm", "ENSTDkCl"]),
    "daw_exports": (["Playlist Demo"], []),
    "singing": (["gtsinger-french", "makam-idil"], []),
    "flute": ([], []),
    "guitars": ([], []),
}
SOLOS = {"singing": "singer", "flute": "flute", "guitars": "acoustic guitar"}
# For the model file. The other corpora's importers know theirs.
CREDITS = {
    "daw_exports": "Songs from the examples of MT5 and waveform-playlist. No licence is stated.",
    "singing": "GTSinger: Zhang et al. 2024, CC BY-NC-SA 4.0. Makam: Dzhambazov, MTG, CC BY 4.0.",
    "flute": "A flute from the melograph project. No maker or licence is stated.",
    "guitars": "GuitarSet: Xi et al. 2018, CC BY 4.0.",
}
TEST_ONLY = ("bach10", "mirex05", "guitarset", "violin", "bands")


def with_split(track: Track, corpus: str) -> Track:
    split = "train"
    for name, members in zip(("validate", "test"), HELD_OUT[corpus], strict=True):
        if track.id in members or track.artist in members:
            split = name
    return track.model_copy(update={"split": split})


def with_stems(track: Track, **changes: object) -> Track:
    stems = tuple(stem.model_copy(update=changes) for stem in track.stems)
    return track.model_copy(update={"stems": stems})


def karaoke_mix(track: Track) -> Track:
    """The clip alone: remixes of its bare voice would cost time and teach little."""
    voice = track.stems[-1]
    labels = {"melody": voice.labels, "vocal": voice.labels}
    return track.model_copy(update={"mix": voice.file[0], "labels": labels, "stems": ()})


def main(data: Path, out: Path) -> None:
    def write(folder: str, name: str, manifest: Manifest, tracks: list[Track]) -> None:
        if tracks:
            credit = CREDITS.get(name, manifest.credit)
            part = manifest.model_copy(update={"tracks": tuple(tracks), "credit": credit})
            write_manifest(out / folder / f"{name}.yaml", part, root=data / name)

    for name in HELD_OUT:
        manifest = import_corpus(data / name, instrument=SOLOS.get(name))
        tracks = [with_split(track, name) for track in manifest.tracks]
        if name == "flute":  # its notes are as written, and the player is sharp
            tracks = [with_stems(track, labels=None) for track in tracks[::2]]
        if name == "mir1k":
            tracks = [with_stems(track, trusted=True) for track in tracks]
        write("stems", name, manifest, [track for track in tracks if track.split == "train"])
        if name == "mir1k":
            tracks = list(map(karaoke_mix, tracks))
        # Singers and the flute train only once recombined, which also gives them rooms.
        splits = ("validate",) if name in ("singing", "flute") else ("train", "validate")
        write("training", name, manifest, [track for track in tracks if track.split in splits])
        tests = [track for track in tracks if track.split == "test"]
        if name == "medleydb":
            tests = [with_references(track, ["bass"], out / "references") for track in tests]
        write("test", name, manifest, tests)
    for name in TEST_ONLY:
        manifest = import_corpus(data / name)
        tests = list(manifest.tracks)
        if name == "bands":
            tests = [with_references(t, ["vocal", "bass"], out / "references") for t in tests]
        write("test", name, manifest, tests)


if __name__ == "__main__":
    main(*(Path(word).absolute() for word in sys.argv[1:]))
