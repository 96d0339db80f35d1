"""MUSDB18: folders of five files (HQ), or one ``.stem.mp4`` of five streams, for each song."""

from collections.abc import Iterator
from pathlib import Path

from f0forge_pipeline.corpus.importers.songs import is_tool_folder
from f0forge_pipeline.corpus.importers.tree import Entry, Tree

# In the order of their streams, which follow the mixture's.
_STEMS = {
    "drums": {"instrument": "drum set"},
    "bass": {"instrument": "electric bass", "role": "bass"},
    "other": {"instrument": "accompaniment"},
    "vocals": {"instrument": "vocalists", "role": "melody"},
}
_VALIDATION = (
    "Actions - One Minute Smile",
    "Alexander Ross - Goodbye Bolero",
    "ANiMAL - Rockshow",
    "Clara Berry And Wooldog - Waltz For My Victims",
    "Fergessen - Nos Palpitants",
    "James May - On The Line",
    "Johnny Lokke - Promises & Lies",
    "Leaf - Summerghost",
    "Meaxic - Take A Step",
    "Patrick Talbot - A Reason To Leave",
    "Skelpolu - Human Mistakes",
    "Traffic Experiment - Sirens",
    "Triviul - Angelsaint",
    "Young Griffo - Pennies",
)


def tracks(tree: Tree) -> Iterator[Entry]:
    for mix in tree.audio:
        if mix.stem.endswith(".stem"):
            places = {name: {"file": mix, "stream": n} for n, name in enumerate(_STEMS, 2)}
            yield _track(mix.with_name(mix.stem.removesuffix(".stem")), mix, places)
        elif mix.stem == "mixture":
            places = {name: {"file": tree.audio_at(mix.with_name(name))} for name in _STEMS}
            if all(place["file"] for place in places.values()) and not _is_separated(tree, mix):
                yield _track(mix.parent, mix, places)


def _is_separated(tree: Tree, mix: Path) -> bool:
    """A separator's stems have MUSDB's names, but lie in its model's folder, or are more."""
    more = (tree.audio_at(mix.with_name(name)) for name in ("guitar", "piano", "no_vocals"))
    return is_tool_folder(mix.parent.parent.name) or any(more)


def _track(song: Path, mix: Path, places: dict) -> Entry:
    split = song.parent.name if song.parent.name in ("train", "test") else None
    return {
        "id": song.name,
        "artist": song.name.split(" - ")[0],
        "split": "validate" if song.name in _VALIDATION else split,
        "mix": mix,
        "stems": [{"id": name, **places[name], **facts} for name, facts in _STEMS.items()],
    }
