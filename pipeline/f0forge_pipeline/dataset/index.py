"""The index of the shards: which tracks the dataset has, their splits and their labels' states.

It is the attributes of the zarr group that holds the shards. Splits are kept here alone, so
changing them rebuilds no shard.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

from f0forge_pipeline.config.schema import Record, validate
from f0forge_pipeline.corpus.manifest import Id, Track
from f0forge_pipeline.dataset.shard import VERSION, read_attributes
from f0forge_pipeline.errors import InputError, check_version
from f0forge_pipeline.files import read_json, write_json
from f0forge_pipeline.labels.types import State
from f0forge_pipeline.names import TASKS, Mix, Split, Task


class Example(Record):
    """One mix of one track.

    A task that is ``partial`` has unknown regions. ``labels`` calls it present only if its target
    has a guess for them, and else missing. The tasks ``with_notes`` have onsets. ``audio`` is the
    digest of the mix's file.
    """

    track: Id
    artist: str
    split: Split
    mix: Mix
    frames: int
    labels: dict[Task, State]
    partial: tuple[Task, ...] = ()
    with_notes: tuple[Task, ...] = ()
    audio: str = ""

    def state(self, task: Task) -> State:
        """The label's state for a reader that honours unknown regions."""
        return "present" if task in self.partial else self.labels[task]

    def knows_any(self, tasks: Sequence[Task]) -> bool:
        return any(self.state(task) != "missing" for task in tasks)


class Index(Record):
    """``digests`` has one for each track's shard. The build stored the HCQT's ``harmonics`` and the
    other ``features``; a training may have added more.
    """

    version: int = VERSION
    harmonics: tuple[float, ...]
    features: tuple[str, ...] = ()
    tasks: tuple[Task, ...] = TASKS
    credits: tuple[str, ...] = ()
    examples: tuple[Example, ...]
    digests: dict[str, str]


def write_index(
    folder: Path,
    tracks: Sequence[Track],
    digests: Mapping[str, str],
    *,
    harmonics: Sequence[float],
    credits: Sequence[str],
    features: Sequence[str] = (),
) -> Index:
    examples = [
        Example.model_validate(
            {"track": t.id, "artist": t.artist or t.id, "split": t.split, "mix": mix, **facts}
        )
        for t in sorted(tracks, key=lambda track: track.id)
        for mix, facts in read_attributes(folder / t.id)["mixes"].items()
    ]
    index = Index(
        harmonics=tuple(harmonics),
        features=tuple(features),
        credits=tuple(credits),
        examples=tuple(examples),
        digests=dict(sorted(digests.items())),
    )
    group = {"zarr_format": 3, "node_type": "group", "attributes": index.model_dump(mode="json")}
    write_json(folder / "zarr.json", group)
    return index


def stored_features(folder: Path) -> tuple[str, ...]:
    """Those that the last build wrote, if one has finished here."""
    try:
        return read_index(folder).features
    except InputError:
        return ()


def withdraw_index(folder: Path) -> None:
    (folder / "zarr.json").unlink(missing_ok=True)


def read_index(folder: Path) -> Index:
    path = folder / "zarr.json"
    if not path.is_file():
        raise InputError(f"{folder}: holds no dataset. Let `f0forge build` make or finish one.")
    attributes = read_json(path).get("attributes", {})
    check_version(path, "dataset", attributes.get("version"), VERSION)
    return validate(Index, attributes, source=path)
