"""The catalog: every track of every manifest, its split, and the digest of each input file."""

import os
from collections.abc import Sequence
from pathlib import Path

from f0forge_pipeline.config.params import BuildParams
from f0forge_pipeline.config.schema import Record, validate
from f0forge_pipeline.corpus.manifest import Stem, Track, read_manifests
from f0forge_pipeline.corpus.splits import assign_splits
from f0forge_pipeline.errors import InputError, check_version
from f0forge_pipeline.files import read_json, write_json
from f0forge_pipeline.runner.cluster import Cluster
from f0forge_pipeline.runner.fingerprint import file_digest
from f0forge_pipeline.runner.results import Workspace
from f0forge_pipeline.synthesis.bank import Font, read_bank
from f0forge_pipeline.transcription.voicings import read_voicings

VERSION = 1
FILE = "catalog.json"

_BYTES_WORTH_A_CLUSTER = 2 * 10**9
# Such a file fails its own track, with the cause, in the stage that opens it.
_UNREADABLE = "unreadable"


class Catalog(Record):
    """``code`` is here so that DVC, which watches this file, notices an edit or an upgrade."""

    version: int = VERSION
    credits: tuple[str, ...]
    tracks: tuple[Track, ...]
    fonts: tuple[Font, ...]
    digests: dict[Path, str]
    code: dict[str, str]

    def is_out_of_reach(self, track: Track) -> bool:
        """As when the corpus's drive is not mounted."""
        return all(self.digests[file] == _UNREADABLE for file in track.audio_files)


def make_catalog(
    manifest_files: Sequence[Path],
    params: BuildParams,
    code: dict[str, str],
    workspace: Workspace,
    cluster: Cluster,
) -> Catalog:
    if not (manifests := read_manifests(manifest_files)):
        raise InputError("No manifest was found. Write one with `f0forge import`.")
    fonts = read_bank(params.synthesize.bank)
    read_voicings(params.transcribe.voicings)
    tracks = [track for manifest in manifests for track in manifest.tracks]
    splits = assign_splits(tracks, params.splits)
    files = [file for track in tracks for file in (*track.audio_files, *track.label_files)]
    files += [params.transcribe.voicings, *(font.file for font in fonts)]
    catalog = Catalog(
        credits=tuple(dict.fromkeys(m.credit for m in manifests if m.credit)),
        tracks=tuple(
            track.model_copy(update={"split": splits[track.id], "stems": with_roles(track)})
            for track in tracks
        ),
        fonts=tuple(fonts),
        digests=file_digests(sorted(set(files)), workspace, cluster),
        code=code,
    )
    write_json(workspace.root / FILE, catalog.model_dump(mode="json"))
    return catalog


def with_roles(track: Track) -> tuple[Stem, ...]:
    """A track that states no role at all has not said that it lacks a melody and a bass."""
    states_any = any(stem.role for stem in track.stems)
    return tuple(
        stem.model_copy(update={"role": "unknown"})
        if not stem.role
        and (stem.kind == "unknown" or (stem.kind != "unpitched" and not states_any))
        else stem
        for stem in track.stems
    )


def read_catalog(root: Path) -> Catalog:
    data = read_json(root / FILE)
    check_version(root / FILE, "catalog", data.get("version"), VERSION)
    return validate(Catalog, data, source=root / FILE)


def file_digests(files: list[Path], workspace: Workspace, cluster: Cluster) -> dict[Path, str]:
    """A file is read again only when its size or one of its time stamps has changed."""
    memory = workspace.state / "digests.json"
    try:
        known = read_json(memory)
    except InputError:
        known = {}
    status = {file: file.stat() for file in files if file.is_file() and os.access(file, os.R_OK)}
    marks = {
        file: f"{s.st_size} {s.st_mtime_ns} {s.st_ctime_ns} {file}" for file, s in status.items()
    }
    new = [file for file, mark in marks.items() if mark not in known]
    if sum(status[file].st_size for file in new) > _BYTES_WORTH_A_CLUSTER:
        found = dict(cluster.map(_digest, new, title="catalog"))
    else:
        found = {file: _digest(file) for file in new}
    digests = {file: found.get(file) or known.get(mark) for file, mark in marks.items()}
    write_json(memory, {marks[file]: digest for file, digest in digests.items() if digest})
    return {file: digests.get(file) or _UNREADABLE for file in files}


def _digest(file: Path) -> str | None:
    try:
        return file_digest(file)
    except OSError:
        return None
