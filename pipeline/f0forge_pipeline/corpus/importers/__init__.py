"""Importers recognise a corpus's layout and describe it as a manifest.

Each is a function from a tree of files to tracks, and gives none for another layout.
"""

import logging
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from f0forge_pipeline.config.schema import validate
from f0forge_pipeline.corpus.importers import (
    ensembles,
    folder,
    karaoke,
    medleydb,
    melody_sets,
    moisesdb,
    musdb,
    note_sets,
    slakh,
    takes,
)
from f0forge_pipeline.corpus.importers.tree import Entry, Tree
from f0forge_pipeline.corpus.manifest import Manifest
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import id_key, visible_files
from f0forge_pipeline.instruments.naming import instrument_name

log = logging.getLogger(__name__)


class Corpus(NamedTuple):
    """``guess`` is what its importer assumes, and the corpus does not say."""

    name: str
    tracks: Callable[[Tree], Iterable[Entry]]
    credit: str
    guess: str = ""


_MEDLEYDB = "Bittner et al. 2014. CC BY-NC-SA 4.0."
_NO_MELODY = "Which part has the melody is not given; set `role: melody` to train that task."
_VOICE_LEADS = "The lead voice is taken as the melody."

CORPORA = (
    Corpus("MedleyDB", medleydb.multitracks, _MEDLEYDB),
    Corpus("MedleyDB melody", medleydb.melody_subset, _MEDLEYDB),
    Corpus("MedleyDB pitch", medleydb.pitch_subset, _MEDLEYDB),
    Corpus("MoisesDB", moisesdb.tracks, "Moises. Non-commercial.", _VOICE_LEADS),
    Corpus(
        "MUSDB18",
        musdb.tracks,
        "Rafii et al. 2017. See its terms.",
        "The vocals hold backing voices too, so they get no labels. Where there is only one "
        "voice, set `instrument: singer`.",
    ),
    Corpus(
        "Slakh",
        slakh.tracks,
        "Manilow et al. 2019. CC BY 4.0.",
        f"Bass parts sound an octave below their MIDI, and are transposed. {_NO_MELODY}",
    ),
    Corpus("URMP", ensembles.urmp, "Li et al. 2019. See its terms.", _NO_MELODY),
    Corpus(
        "Bach10",
        ensembles.bach10,
        "Duan and Pardo 2010. Research use.",
        "The violin is taken as the melody, and the bassoon as the bass.",
    ),
    Corpus("MIR-1K", karaoke.mir1k, "Hsu and Jang 2010. Research use.", _VOICE_LEADS),
    Corpus("iKala", karaoke.ikala, "Chan et al. 2015. See its terms.", _VOICE_LEADS),
    Corpus("MAPS", note_sets.maps, "Emiya et al. 2010. Non-commercial."),
    Corpus("MAESTRO", note_sets.maestro, "Hawthorne et al. 2019. CC BY-NC-SA 4.0."),
    Corpus("MusicNet", note_sets.musicnet, "Thickstun et al. 2017. See its terms."),
    Corpus("GuitarSet", note_sets.guitarset, "Xi et al. 2018. See its terms."),
    Corpus("Su", note_sets.su, "Su and Yang 2015. See its terms."),
    Corpus("Orchset", melody_sets.orchset, "Bosch et al. 2016. CC BY-NC-SA 4.0."),
    Corpus("ADC2004", melody_sets.adc2004, "Music Technology Group, UPF. See its terms."),
    Corpus("MIREX05", melody_sets.mirex05, "LabROSA. See its terms."),
    Corpus("Weimar Jazz Database", melody_sets.weimar, "The Jazzomat project. See its terms."),
)


def import_corpus(path: Path, *, instrument: str | None = None) -> Manifest:
    """With an ``instrument``, every file is a solo take of it, whatever the layout."""
    tree = _tree(path)
    if instrument is None:
        tracks, head = _recognised(path, tree)
    else:
        tracks, head = list(takes.tracks(tree, _stated(instrument))), {"name": tree.root.name}
    return validate(Manifest, {**head, "tracks": _with_distinct_ids(tracks)}, source=path)


def _stated(instrument: str) -> str:
    try:
        return instrument_name(instrument)
    except ValueError as error:
        raise InputError(f"--instrument: {error}") from None


def _recognised(path: Path, tree: Tree) -> tuple[list[Entry], dict[str, str]]:
    """The tracks, and the manifest's name and credit."""
    by_corpus = {corpus: _tracks(corpus, tree) for corpus in CORPORA}
    found = {corpus: tracks for corpus, tracks in by_corpus.items() if tracks}
    if len(found) > 1:
        names = ", ".join(corpus.name for corpus in found)
        raise InputError(f"{path}: holds several corpora ({names}). Import each from its folder.")
    if not found:
        return list(folder.tracks(tree)), {"name": tree.root.name}
    ((corpus, tracks),) = found.items()
    if corpus.guess:
        log.info("Guessed: %s", corpus.guess)
    return tracks, {"name": corpus.name, "credit": f"{corpus.name}: {corpus.credit}"}


def _tree(path: Path) -> Tree:
    if not path.exists():
        raise InputError(f"{path}: no such folder.")
    root = path.resolve() if path.is_dir() else path.resolve().parent
    tree = Tree(root, visible_files(root) if path.is_dir() else [path.resolve()])
    if not tree.audio:
        remedy = " Run `dvc pull`." if tree.matching("*.dvc") else ""
        raise InputError(f"{path}: no audio files were found in it.{remedy}")
    return tree


def _tracks(corpus: Corpus, tree: Tree) -> list[Entry]:
    try:
        return list(corpus.tracks(tree))
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{tree.root}: looks like {corpus.name}, but its metadata is not as expected "
            f"({error!r})."
        ) from None


def _with_distinct_ids(tracks: list[Entry]) -> list[Entry]:
    seen = Counter[str]()
    for track in tracks:
        name = str(track["id"])
        seen[id_key(name)] += 1
        if (count := seen[id_key(name)]) > 1:
            log.warning("Several tracks are called %s, so one is now %s-%d.", name, name, count)
            track |= {"id": f"{name}-{count}", "artist": track.get("artist") or name}
    return tracks
