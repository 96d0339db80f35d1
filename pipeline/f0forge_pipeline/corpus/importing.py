"""``f0forge import``: writes a corpus's manifest, and says what is in it."""

import itertools
import logging
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from f0forge_pipeline.config.params import SplitParams
from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.manifest import Manifest, write_manifest
from f0forge_pipeline.corpus.splits import assign_splits, hold_out
from f0forge_pipeline.names import SPLITS

log = logging.getLogger(__name__)


def write_imported(root: Path, out: Path, *, validate: Sequence[str], test: Sequence[str]) -> None:
    manifest = import_corpus(root)
    if validate or test:
        manifest = hold_out(manifest, validate=validate, test=test)
    earlier = out.read_bytes() if out.is_file() else None
    write_manifest(out, manifest, root=root)
    if earlier not in (None, out.read_bytes()):
        # It may hold a user's corrections.
        names = (out.with_name(f"{out.name}.{number}.bak") for number in itertools.count(1))
        backup = next(name for name in names if not name.exists())
        backup.write_bytes(earlier or b"")
        log.info("The earlier manifest is kept as %s.", backup)
    _describe(manifest, out)


def _describe(manifest: Manifest, out: Path) -> None:
    tracks = manifest.tracks
    n_artists = len({track.artist or track.id for track in tracks})
    log.info("%s: %d track(s) by %d artist(s), in %s.", manifest.name, len(tracks), n_artists, out)
    stems = Counter(" + ".join(stem.instrument) for track in tracks for stem in track.stems)
    for instrument, count in stems.most_common():
        log.info("%6d %s", count, instrument)
    if n_unmixed := sum(not track.mix for track in tracks):
        log.info("%d track(s) have no mix, and get the sum of their stems.", n_unmixed)
    splits = Counter(assign_splits(tracks, SplitParams()).values())
    log.info("Splits: %s.", ", ".join(f"{splits[split]} {split}" for split in SPLITS))
    if len(splits) < len(SPLITS):
        log.info("To train on this corpus alone, add `--validate TRACK --test TRACK`.")
