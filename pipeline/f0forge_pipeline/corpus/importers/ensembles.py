"""Chamber music with a stem and a pitch line for each player: Bach10 and URMP."""

from collections.abc import Iterator

from f0forge_pipeline.corpus.importers.tree import Entry, Tree

# In the order of the label file's rows. The corpus spells one of its names "saxphone".
_BACH10 = (("violin", "melody"), ("clarinet", None), ("saxphone", None), ("bassoon", "bass"))
_BACH10_LABELS = {"unit": "midi", "hop": 0.01, "start": 0.023}
_URMP = {
    "vn": "violin",
    "va": "viola",
    "vc": "cello",
    "db": "double bass",
    "fl": "flute",
    "ob": "oboe",
    "cl": "clarinet",
    "sax": "saxophone",
    "bn": "bassoon",
    "tpt": "trumpet",
    "hn": "french horn",
    "tbn": "trombone",
    "tba": "tuba",
}
# The piece's own name, 15_Surprise_tpt_tpt_tbn, has the right code.
_URMP_ERRATA = {"AuSep_3_tpt_15_Surprise": "tbn"}


def bach10(tree: Tree) -> Iterator[Entry]:
    for file, mix in tree.pairs("*-GTF0s.mat", "-GTF0s"):
        labels = {"file": file, **_BACH10_LABELS}
        stems = []
        for part, (name, role) in enumerate(_BACH10, 1):
            audio = tree.audio_named(f"{mix.stem}-{name}")
            if audio:
                stem: Entry = {"id": name, "file": audio, "instrument": name, "role": role}
                stems.append(stem | {"labels": labels | {"part": part}})
        yield {
            "id": mix.stem,
            "artist": "Bach10",
            "split": "test",
            "mix": mix,
            "labels": {"multif0": labels},
            "stems": stems if len(stems) == len(_BACH10) else [],
        }


def urmp(tree: Tree) -> Iterator[Entry]:
    for mix in (file for file in tree.audio if file.stem.startswith("AuMix_")):
        name = mix.stem.removeprefix("AuMix_")
        stems = []
        for audio in tree.audio:
            if audio.parent == mix.parent and audio.stem.startswith("AuSep_"):
                _, number, code, piece = audio.stem.split("_", 3)
                labels = audio.with_name(f"F0s_{number}_{code}_{piece}.txt")
                stem = {"id": f"{number}_{code}", "file": audio, "role": "unknown"}
                stem["instrument"] = _URMP.get(_URMP_ERRATA.get(audio.stem, code), "unknown")
                stems.append(stem | {"labels": labels if labels.is_file() else None})
        # Arrangements of one piece share recordings, so the piece stands for the artist.
        yield {"id": name, "artist": name.split("_")[1], "mix": mix, "stems": stems}
