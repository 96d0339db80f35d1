"""``f0forge import``: writes a corpus's manifest, and says what is in it."""

import itertools
import logging
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from f0forge_pipeline.config.params import SplitParams
from f0forge_pipeline.corpus.confidence import with_min_confidence
from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.manifest import YAML_SUFFIXES, Manifest, write_manifest
from f0forge_pipeline.corpus.paper_split import with_paper_split
from f0forge_pipeline.corpus.sound_check import check_sounds
from f0forge_pipeline.corpus.splits import assign_splits, hold_out
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.names import SPLITS

log = logging.getLogger(__name__)


def write_imported(
    path: Path,
    out: Path,
    *,
    validate: Sequence[str],
    test: Sequence[str],
    paper_split: bool,
    instrument: str | None = None,
    min_confidence: float | None = None,
    listen: bool = True,
) -> None:
    if out.suffix.lower() not in YAML_SUFFIXES:
        raise InputError(f"{out}: give the manifest a name that ends in .yaml.")
    if paper_split and (validate or test):
        raise InputError("Give --split paper, or --validate and --test, but not both.")
    manifest = import_corpus(path, instrument=instrument)
    manifest = with_min_confidence(manifest, min_confidence)
    root = path if path.is_dir() else path.parent
    if paper_split:
        manifest = with_paper_split(manifest)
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
    if listen and not manifest.credit and not instrument:  # else nothing was guessed from names
        check_sounds(manifest)
    _describe(manifest, out)


def _describe(manifest: Manifest, out: Path) -> None:
    tracks = manifest.tracks
    n_artists = len({track.artist or track.id for track in tracks})
    log.info("%s: %d track(s) by %d artist(s), in %s.", manifest.name, len(tracks), n_artists, out)
    stems = Counter(" + ".join(stem.instrument) for track in tracks for stem in track.stems)
    for instrument, count in stems.most_common():
        log.info("%6d %s", count, instrument)
    tasks = Counter(task for track in tracks for task in track.labels)
    for task, count in tasks.most_common():
        log.info("%6d mixes labelled for %s", count, task)
    if n_labelled := sum(bool(stem.labels) for track in tracks for stem in track.stems):
        log.info("%d stem(s) have labels of their own.", n_labelled)
    if n_unmixed := sum(not track.mix for track in tracks):
        log.info("%d track(s) have no mix, and get the sum of their stems.", n_unmixed)
    splits = Counter(assign_splits(tracks, SplitParams()).values())
    log.info("Splits: %s.", ", ".join(f"{splits[split]} {split}" for split in SPLITS))
    if len(splits) < len(SPLITS) and not all(track.split == "test" for track in tracks):
        log.info("To train on this corpus alone, add `--validate TRACK --test TRACK`.")
