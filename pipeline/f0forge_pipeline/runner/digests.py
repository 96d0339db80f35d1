"""The digests of a run's input files, remembered from one run to the next."""

import os
from collections.abc import Iterable
from pathlib import Path

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import read_json, write_json
from f0forge_pipeline.inference.model import model_file
from f0forge_pipeline.runner.cluster import Cluster
from f0forge_pipeline.runner.fingerprint import file_digest
from f0forge_pipeline.runner.results import Workspace

_BYTES_WORTH_A_CLUSTER = 2 * 10**9
# Such a file fails its own track, with the cause, in the stage that opens it.
UNREADABLE = "unreadable"


def model_digests(models: Iterable[Path]) -> dict[Path, str]:
    """By the path that the parameters give: a run's folder, a model file, or `shipped`."""
    return {model: file_digest(model_file(model)) for model in models}


def file_digests(files: list[Path], workspace: Workspace, cluster: Cluster) -> dict[Path, str]:
    """A file is read again only when its size or one of its time stamps has changed."""
    cache_file = workspace.state / "digests.json"
    try:
        known = read_json(cache_file)
    except InputError:
        known = {}
    status = {file: file.stat() for file in files if file.is_file() and os.access(file, os.R_OK)}
    signatures = {
        file: f"{s.st_size} {s.st_mtime_ns} {s.st_ctime_ns} {file}" for file, s in status.items()
    }
    new = [file for file, signature in signatures.items() if signature not in known]
    if sum(status[file].st_size for file in new) > _BYTES_WORTH_A_CLUSTER:
        found = dict(cluster.map(_digest, new, title="catalog"))
    else:
        found = {file: _digest(file) for file in new}
    digests = {
        file: found.get(file) or known.get(signature) for file, signature in signatures.items()
    }
    write_json(cache_file, {signatures[file]: digest for file, digest in digests.items() if digest})
    return {file: digests.get(file) or UNREADABLE for file in files}


def _digest(file: Path) -> str | None:
    try:
        return file_digest(file)
    except OSError:
        return None
