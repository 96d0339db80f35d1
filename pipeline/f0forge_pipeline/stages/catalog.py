"""The catalog: every track of every manifest, its split, and the digest of each input file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from f0forge_pipeline.config.params import BuildParams, ShardParams
from f0forge_pipeline.config.schema import Record, validate
from f0forge_pipeline.corpus.manifest import Track, read_manifests
from f0forge_pipeline.corpus.splits import assign_splits
from f0forge_pipeline.corpus.stems import with_roles
from f0forge_pipeline.errors import InputError, check_version
from f0forge_pipeline.files import read_json, write_json
from f0forge_pipeline.labels.source import File
from f0forge_pipeline.runner.cluster import Cluster
from f0forge_pipeline.runner.digests import UNREADABLE, file_digests, model_digests
from f0forge_pipeline.runner.results import Workspace
from f0forge_pipeline.synthesis.bank import Font, read_bank
from f0forge_pipeline.transcription.voicings import read_voicings

VERSION = 2
FILE = "catalog.json"


class Catalog(Record):
    """``code``, ``models`` and ``shards`` are here so that DVC, which watches this file, notices an
    upgrade, a labeller that was trained again, or a model to train that needs other features.
    """

    version: int = VERSION
    credits: tuple[str, ...]
    tracks: tuple[Track, ...]
    fonts: tuple[Font, ...]
    digests: dict[File, str]
    code: dict[str, str]
    models: tuple[str, ...] = ()
    shards: ShardParams = ShardParams()

    def is_out_of_reach(self, track: Track) -> bool:
        """As when the corpus's drive is not mounted."""
        return all(self.digests[file] == UNREADABLE for file in track.audio_files)


def make_catalog(
    manifest_files: Sequence[Path],
    params: BuildParams,
    code: dict[str, str],
    workspace: Workspace,
    cluster: Cluster,
) -> Catalog:
    manifests = read_manifests(manifest_files)
    if not manifests:
        raise InputError("No manifest was found. Write one with `f0forge import`.")
    fonts = read_bank(params.synthesize.bank, sfz=params.synthesize.sfz)
    read_voicings(params.transcribe.voicings)
    tracks = [track for manifest in manifests for track in manifest.tracks]
    splits = assign_splits(tracks, params.splits)
    files = [file for track in tracks for file in (*track.audio_files, *track.label_files)]
    files += [params.transcribe.voicings, *(file for font in fonts for file in font.files)]
    catalog = Catalog(
        credits=tuple(dict.fromkeys(m.credit for m in manifests if m.credit)),
        tracks=tuple(
            track.model_copy(update={"split": splits[track.id], "stems": with_roles(track)})
            for track in tracks
        ),
        fonts=tuple(fonts),
        digests=file_digests(sorted(set(files)), workspace, cluster),
        code=code,
        models=tuple(model_digests(params.labellers).values()),
        shards=params.shards,
    )
    write_json(workspace.root / FILE, _portable(catalog.model_dump(), workspace.root))
    return catalog


def _portable(value: Any, root: Path) -> Any:
    """As JSON, with paths inside the project relative to the build, so that a clone finds them."""
    if isinstance(value, Path):
        if value.is_relative_to(root.parent):
            return f"../{value.relative_to(root.parent).as_posix()}"
        return str(value)
    if isinstance(value, dict):
        return {_portable(key, root): _portable(item, root) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_portable(item, root) for item in value]
    return value


def read_catalog(root: Path) -> Catalog:
    data = read_json(root / FILE)
    check_version(root / FILE, "catalog", data.get("version"), VERSION)
    return validate(Catalog, data, source=root / FILE, context=root.absolute())
