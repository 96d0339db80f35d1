"""The manifest: one description for every corpus. See docs/formats.md."""

import unicodedata
from collections.abc import Iterable
from pathlib import Path, PurePath
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PositiveInt,
    model_validator,
)

from f0forge_pipeline import limits
from f0forge_pipeline.config.schema import Record, read_yaml, validate
from f0forge_pipeline.errors import InputError, check_written_version
from f0forge_pipeline.files import ON_WINDOWS, id_key, is_windows_name, write_text
from f0forge_pipeline.instruments.naming import instrument_name
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS, Family, Instrument, Kind
from f0forge_pipeline.labels.source import File, LabelFile
from f0forge_pipeline.names import Split, Task

VERSION = 2
YAML_SUFFIXES = (".yaml", ".yml")
_LONGEST_ID = 200  # bytes: leaves room for suffixes within a file name


def _safe_id(name: str) -> str:
    """Ids become file names, so they may not lead anywhere else."""
    unsafe = any(char in "/\\" or unicodedata.category(char) in ("Cc", "Cs") for char in name)
    if unsafe or not name or name.startswith(".") or len(name.encode()) > _LONGEST_ID:
        raise ValueError(
            f"{name!r} cannot be a file name. Use 1 to {_LONGEST_ID} bytes, with no slash and no "
            "leading dot."
        )
    return name


def _one_or_many(value: Any) -> Any:
    if isinstance(value, list | tuple) and not value:
        raise ValueError("the list is empty")
    return value if isinstance(value, list | tuple) else [value]


Id = Annotated[str, AfterValidator(_safe_id)]
InstrumentName = Annotated[str, AfterValidator(instrument_name)]


def _require_distinct(what: str, ids: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for name in ids:
        if id_key(name) in seen:
            raise ValueError(
                f"the {what} ids {seen[id_key(name)]!r} and {name!r} clash. They must differ by "
                "more than case."
            )
        seen[id_key(name)] = name


class Stem(Record):
    """Several files are summed. ``labels`` are built on; a ``reference`` is only scored against.

    ``stereo`` files are a left and a right side, and not microphones. A ``trusted`` stem keeps
    its labels whatever the audit makes of them.
    """

    id: Id
    file: Annotated[tuple[File, ...], BeforeValidator(_one_or_many)]
    stereo: bool = False
    stream: PositiveInt = 1
    channel: PositiveInt | None = None
    instrument: Annotated[tuple[InstrumentName, ...], BeforeValidator(_one_or_many)]
    role: Literal["melody", "bass", "unknown"] | None = None
    labels: LabelFile | None = None
    reference: LabelFile | None = None
    trusted: bool = False

    @model_validator(mode="before")
    @classmethod
    def _id_from_file(cls, data: Any) -> Any:
        if isinstance(data, dict) and not data.get("id") and data.get("file"):
            first_file = str(_one_or_many(data["file"])[0])
            name = Path(first_file.replace("\\", "/")).stem
            return {**data, "id": f"{name}-{data['channel']}" if data.get("channel") else name}
        return data

    @property
    def instruments(self) -> list[Instrument]:
        return [INSTRUMENTS[name] for name in self.instrument]

    @property
    def kind(self) -> Kind:
        kinds = {instrument.kind for instrument in self.instruments}
        if len(self.instrument) == 1 or kinds == {"unpitched"}:
            return kinds.pop()
        return "polyphonic"

    @property
    def family(self) -> Family:
        return self.instruments[0].family if len(self.instrument) == 1 else "mixed"


class Track(Record):
    """With no mix, the stems' sum stands in. With no artist, the track is its own.

    ``absent`` names the tasks that the mix is known to have no pitch for. A ``review`` holds a
    person's verdicts on passages of the stems' labels. With ``mix_right``, ``mix`` is the left
    side.
    """

    id: Id
    artist: str = ""
    split: Split | None = None
    bleed: bool = False
    mix: File | None = None
    mix_right: File | None = None
    labels: dict[Task, LabelFile] = Field(default_factory=dict)
    reference: dict[Task, LabelFile] = Field(default_factory=dict)
    absent: tuple[Task, ...] = ()
    review: File | None = None
    stems: tuple[Stem, ...] = ()

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not self.mix and not self.stems:
            raise ValueError("a track needs a mix, stems or both")
        if self.mix_right and not self.mix:
            raise ValueError("mix_right needs the left side in mix")
        if sum(len(stem.file) for stem in self.stems) > limits.STEMS_PER_SONG:
            raise ValueError(f"has over {limits.STEMS_PER_SONG} stems, the limit")
        if both := set(self.absent) & {*self.labels, *self.reference}:
            raise ValueError(f"{both.pop()} cannot be both absent and labelled")
        _require_distinct("stem", (stem.id for stem in self.stems))
        return self

    @property
    def mix_files(self) -> list[Path]:
        return [file for file in (self.mix, self.mix_right) if file]

    @property
    def audio_files(self) -> list[Path]:
        return [*self.mix_files, *(file for stem in self.stems for file in stem.file)]

    @property
    def label_files(self) -> list[Path]:
        return [*self.reference_files, *([self.review] if self.review else [])]

    @property
    def reference_files(self) -> list[Path]:
        """The label files that an estimate can be scored against."""
        of_stems = (file for stem in self.stems for file in (stem.labels, stem.reference) if file)
        return [each.file for each in (*self.labels.values(), *self.reference.values(), *of_stems)]


class Manifest(Record):
    """In memory every path is absolute; in the file they are relative to ``root``."""

    version: int = VERSION
    name: str = ""
    credit: str = ""
    tracks: tuple[Track, ...]

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not self.tracks:
            raise ValueError("it lists no tracks")
        _require_distinct("track", (track.id for track in self.tracks))
        return self


class _Root(Record):
    root: File


def read_manifest(path: Path) -> Manifest:
    data = read_yaml(path)
    check_written_version(path, "manifest", data, VERSION)
    root = validate(
        _Root, {"root": data.pop("root", None) or "."}, source=path, context=path.parent.resolve()
    ).root
    return validate(Manifest, data, source=path, context=root)


def read_manifests(paths: Iterable[Path]) -> list[Manifest]:
    """Read manifests that are to be used together."""
    manifests, manifest_of = [], dict[str, Path]()
    for path in paths:
        manifest = read_manifest(path)
        manifests.append(manifest)
        for track in manifest.tracks:
            if ON_WINDOWS:
                _require_windows_names(path, track)
            if other := manifest_of.get(id_key(track.id)):
                raise InputError(f"{path}: the track {track.id!r} is in {other} too. Rename one.")
            manifest_of[id_key(track.id)] = path
    return manifests


def _require_windows_names(path: Path, track: Track) -> None:
    for name in (track.id, *(f"{stem.id}.flac" for stem in track.stems)):
        if not is_windows_name(name):
            raise InputError(
                f"{path}: in the track {track.id!r}, {name!r} cannot be a file name on Windows. "
                'Give an `id` without <>:"|?* or a final dot, that is no device such as AUX.'
            )


def find_manifests(paths: Iterable[Path]) -> list[Path]:
    """Replace each folder by the YAML files directly in it."""
    found = []
    for path in paths:
        inside = (file for file in path.glob("[!.]*") if file.suffix.lower() in YAML_SUFFIXES)
        found += sorted(inside) if path.is_dir() else [path]
    return found


def _is_single(value: object) -> bool:
    return isinstance(value, tuple) and len(value) == 1


def _shared_parts(path: PurePath, folder: PurePath) -> int:
    """How many leading parts two absolute paths share: none, if they are on different drives."""
    for parent in (folder, *folder.parents):
        if path.is_relative_to(parent):
            return len(parent.parts)
    return 0


def _written_path(path: PurePath, folder: PurePath, *, least_shared: int = 1) -> str:
    """With forward slashes, and relative to ``folder`` if they share enough parts."""
    n_shared = _shared_parts(path, folder)
    if n_shared < least_shared:
        return path.as_posix()
    steps_up = [".."] * (len(folder.parts) - n_shared)
    return "/".join([*steps_up, *path.parts[n_shared:]]) or "."


def write_manifest(path: Path, manifest: Manifest, *, root: Path) -> None:
    root, home = root.resolve(), path.parent.resolve()

    def plain(value: Any) -> Any:
        if isinstance(value, Path):
            return _written_path(value, root)
        if isinstance(value, dict) and list(value) == ["file"]:
            return plain(value["file"])
        if isinstance(value, dict):
            return {
                key: plain(item[0] if key in ("file", "instrument") and _is_single(item) else item)
                for key, item in value.items()
                if item != {}
            }
        return [plain(item) for item in value] if isinstance(value, tuple) else value

    # A corpus near its manifest moves with it; one elsewhere on the machine stays where it is.
    head = {"version": VERSION, "root": _written_path(root, home, least_shared=2)}
    body = plain(manifest.model_dump(exclude_defaults=True))
    write_text(path, yaml.safe_dump(head | body, sort_keys=False, allow_unicode=True, width=200))
