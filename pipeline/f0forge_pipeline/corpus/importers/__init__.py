"""Importers recognise a corpus's layout and describe it as a manifest.

Each is a function of the corpus's folder and its files, and gives None for another layout.
"""

from pathlib import Path

from f0forge_pipeline.corpus.importers import folder, medleydb
from f0forge_pipeline.corpus.manifest import Manifest
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import visible_files

# The most specific layout comes first.
_IMPORTERS = (medleydb.describe, folder.describe)


def import_corpus(root: Path) -> Manifest:
    if not root.is_dir():
        raise InputError(f"{root}: not a folder. Give the folder that holds the corpus.")
    files = visible_files(root.resolve())
    for describe in _IMPORTERS:
        if manifest := describe(root.resolve(), files):
            return manifest
    raise InputError(f"{root}: no audio files were found in it.")
