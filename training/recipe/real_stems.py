"""Writes the manifests of the experiment real-stems.yaml: python real_stems.py DATA OUT.

DATA holds the folders medleydb, daw_exports, singing, flute, guitars, instruments, rooms, bands,
guitarset and mirex05. It needs the extra `benchmarks`, for Praat.
"""

import math
import sys
from pathlib import Path

from references import with_references, write_bank

from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.manifest import Manifest, Track, write_manifest

SOLOS = {"singing": "singer", "flute": "flute", "guitars": "acoustic guitar"}
MOST_TAKES = 70  # of a kind, so that solos do not outweigh the songs in a short training
VALIDATION = ("MusicDelta_Rockabilly", "MusicDelta_Zeppelin", "Playlist Demo")


def without_labels(track: Track) -> Track:
    stems = tuple(stem.model_copy(update={"labels": None}) for stem in track.stems)
    split = "validate" if track.id in VALIDATION else "train"
    return track.model_copy(update={"labels": {}, "reference": {}, "stems": stems, "split": split})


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
            tracks = [with_references(t, ["melody", "bass"], out / "references") for t in tracks]
        write(name, f"tests/{name}.yaml", manifest, tracks)
    write_bank(out / "bank.yaml", data / "instruments")
    (out / "rooms").unlink(missing_ok=True)
    (out / "rooms").symlink_to(data / "rooms")


if __name__ == "__main__":
    main(*(Path(word).absolute() for word in sys.argv[1:]))
