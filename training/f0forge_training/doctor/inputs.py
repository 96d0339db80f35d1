"""What a build reads: its parameters, its corpus and its fonts."""

import os
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from f0forge_pipeline.errors import InputError
from f0forge_training.doctor.findings import Finding, Project, first_few

if TYPE_CHECKING:
    from f0forge_pipeline.corpus.manifest import Track
    from f0forge_pipeline.synthesis.bank import Font
    from f0forge_training.params import ProjectParams


def check_params(project: Project) -> Iterator[Finding]:
    project.params()
    if project.params_file:
        yield Finding("ok", f"{project.params_file} is valid.")
    else:
        yield Finding("ok", "There is no params.yaml here, so the defaults are checked.")


def check_models(project: Project) -> Iterator[Finding]:
    from f0forge_pipeline.inference.model import load_model

    params = project.params()
    for labeller in dict.fromkeys(params.labellers):
        load_model(labeller)
    if params.train.start:
        load_model(params.train.start, params.train.tasks)
    yield Finding("ok", "The models that the parameters name can be read.")


def listed_tracks(params: "ProjectParams") -> list["Track"]:
    from f0forge_pipeline.corpus.manifest import find_manifests, read_manifests

    # The default folder need not exist, since `f0forge build` is given its manifests.
    stated = "manifests" in params.model_fields_set
    places = [place for place in params.manifests if stated or place.exists()]
    manifests = read_manifests(find_manifests(places))
    return [track for manifest in manifests for track in manifest.tracks]


def check_corpus(project: Project) -> Iterator[Finding]:
    tracks = listed_tracks(project.params())
    files = {file for track in tracks for file in (*track.audio_files, *track.label_files)}
    unreadable = sorted(str(file) for file in files if not os.access(file, os.R_OK))
    if unreadable:
        yield Finding(
            "failure",
            f"{first_few(unreadable)}: cannot be read. Mount the corpus, or mend the manifest.",
        )
    elif tracks:
        yield Finding("ok", f"{len(tracks)} track(s), whose {len(files)} file(s) are all there.")
    else:
        yield Finding("ok", "No manifest lists a track yet, so `dvc repro` builds the demo.")


def check_fonts(project: Project) -> Iterator[Finding]:
    """A build leaves out a font that does not play, so that is no failure."""
    from f0forge_pipeline.synthesis.bank import read_bank
    from f0forge_pipeline.transcription.voicings import read_voicings

    params = project.params()
    read_voicings(params.transcribe.voicings)
    bank, playable = params.synthesize.bank, []
    for font in read_bank(bank, sfz=params.synthesize.sfz):
        try:
            _open(font)
            playable.append(font)
        except (InputError, OSError) as error:
            yield Finding("warning", f"{error} A build will leave it out. Mend it, or remove it.")
    if not playable:
        yield Finding(
            "warning",
            f"{bank}: has no font that opens, so no stem can be synthesised. Put an SF2 or SF3 "
            "file beside it, or list TimGM6mb.sf2 under `fonts`.",
        )
        return
    yield Finding("ok", f"These open: {first_few([font.name for font in playable])}.")
    if len(playable) == 1:
        yield Finding(
            "warning",
            f"One font gives few timbres. Put more into {bank.parent}, or on Debian install "
            "fluid-soundfont-gm and musescore-general-soundfont-small.",
        )


def _open(font: "Font") -> None:
    from f0forge_pipeline.synthesis.fluid import AbsentPresetError, Preset, open_preset
    from f0forge_pipeline.synthesis.sfz_files import is_sfz, read_sfz

    programs = [program for each in font.programs.values() for program in each]
    if not programs:
        raise InputError(f"{font.file}: the bank file gives it no instrument.")
    if not is_sfz(font.file):
        # A font that lacks one program may have the others.
        with suppress(AbsentPresetError), open_preset(Preset(font.file, programs[0])):
            pass
    elif not any(sample.is_file() for sample in read_sfz(font.file).samples):
        raise InputError(f"{font.file}: none of its samples is there.")
