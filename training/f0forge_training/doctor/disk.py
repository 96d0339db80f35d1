"""Whether a job can write its folder, and has room there."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING

from f0forge_pipeline.errors import InputError
from f0forge_training.doctor.findings import Finding, Project, gigabytes
from f0forge_training.doctor.inputs import listed_tracks

if TYPE_CHECKING:
    from f0forge_pipeline.corpus.manifest import Track

_BYTES_PER_HOUR = 2.7e9  # of songs, in mixes/, shards/ and work/. See docs/speed.md.
_LEAST_BYTES = 50e6  # less than one song needs
_TRACKS_MEASURED = 30
_USUAL_SECONDS = 240  # for songs whose length cannot be read quickly


def check_folder(project: Project) -> Iterator[Finding]:
    from filelock import FileLock

    folder = project.existing_folder
    try:
        scratch = tempfile.TemporaryDirectory(prefix=".doctor-", dir=folder)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}). Choose another folder for the job."
        ) from None
    with scratch:
        try:
            with FileLock(Path(scratch.name) / "lock", timeout=5):
                pass
        except (NotImplementedError, OSError):
            raise InputError(
                f"{folder}: its file system has no locks. Choose another, or have it mounted with "
                "them (on Lustre, `-o flock`)."
            ) from None
    free = shutil.disk_usage(folder).free
    if free < _LEAST_BYTES:
        raise InputError(f"{folder}: its disk is full. Make room, or choose another folder.")
    yield Finding("ok", f"{folder} can be written, and has {gigabytes(free)} free.")


def check_room(project: Project) -> Iterator[Finding]:
    """Only an estimate, so never a failure."""
    params = project.params()
    try:
        tracks = listed_tracks(params)
    except InputError:  # the check of the corpus tells why
        return
    unbuilt = [track for track in tracks if not (project.out / "shards" / track.id).is_dir()]
    hours = _seconds(unbuilt) / 3600
    for music, name in ((params.generate, "generated"), (params.recombine, "recombined")):
        if not any(project.out.glob(f"{name}/*.yaml")):
            hours += music.minutes / 60
    if not hours:
        return
    needed = hours * _BYTES_PER_HOUR
    text = (
        f"The {hours:,.1f} hours of music that are still to build need about {gigabytes(needed)}, "
        "and as much again in DVC's cache."
    )
    if needed > shutil.disk_usage(project.existing_folder).free:
        yield Finding("warning", f"{text} Make room, or choose another folder.")
    else:
        yield Finding("ok", text)


def _seconds(tracks: Sequence["Track"]) -> float:
    """From a sample, since a network's file system is slow to open thousands of files."""
    import soundfile

    lengths = []
    for track in tracks[:: 1 + len(tracks) // _TRACKS_MEASURED]:
        with suppress(soundfile.SoundFileError, OSError, IndexError):
            lengths.append(soundfile.info(track.audio_files[0]).duration)
    return len(tracks) * fmean(lengths or [_USUAL_SECONDS])
