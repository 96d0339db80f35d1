"""Predicts for many files, and writes the estimates as CSV, JAMS, MIDI or raw salience."""

import errno
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO, Literal, get_args

import numpy as np

from f0forge_pipeline.audio.folders import find_recordings
from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.errors import InputError, suggest
from f0forge_pipeline.files import id_key, replacing
from f0forge_pipeline.grid import N_BINS, SR, frame_count
from f0forge_pipeline.inference.model import Model
from f0forge_pipeline.inference.predict import (
    Decoding,
    decode_tasks,
    select_tasks,
    stream_peaks,
    voiced_pitches,
)
from f0forge_pipeline.labels.csv_files import write_csv
from f0forge_pipeline.labels.jams_files import write_jams
from f0forge_pipeline.labels.midi import write_midi
from f0forge_pipeline.labels.notes import to_notes
from f0forge_pipeline.labels.types import Known
from f0forge_pipeline.names import Task
from f0forge_pipeline.progress import progress_in_parts

log = logging.getLogger(__name__)

Format = Literal["csv", "jams", "midi", "salience"]
_SUFFIXES = {"csv": ".{}.csv", "jams": ".jams", "midi": ".mid", "salience": ".{}.npy"}
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EROFS)  # every later file would fail too


def predict_files(
    paths: Sequence[Path],
    out: Path,
    model: Model,
    *,
    tasks: Sequence[Task] | None,
    forms: Sequence[str],
    decoding: Decoding,
) -> None:
    """A folder stands for the audio in it. A bad file is named at the end, and the rest go on."""
    tasks = select_tasks(model, tasks)
    for form in set(forms) - set(get_args(Format)):
        raise InputError(f"There is no format {form!r}. {suggest(form, get_args(Format))}")
    names, failures = _output_names(paths)
    n_done = 0
    with progress_in_parts("predict", len(names)) as show:
        for number, (name, file) in enumerate(names.items()):
            base, show_share = out / name, partial(_show_share, show, number)
            try:
                _protect_labels(file, [_file(base, form, task) for form in forms for task in tasks])
                _predict_file(file, base, model, tasks, forms, decoding, show_share)
                n_done += 1
            except InputError as error:
                failures.append(str(error))
            except OSError as error:
                failures.append(f"{error.filename or file}: {error.strerror or error}.")
                if error.errno in _NO_ROOM:
                    break
            show(number + 1)
    if n_done:
        log.info("The estimates for %d recording(s) are in %s.", n_done, out)
    if failures:
        raise InputError("\n".join(failures))


def _show_share(show: Callable[[float], None], n_before: int, share: float) -> None:
    show(n_before + 0.99 * share)  # the writing is still to come


def _predict_file(
    file: Path,
    base: Path,
    model: Model,
    tasks: Sequence[Task],
    forms: Sequence[str],
    decoding: Decoding,
    show_share: Callable[[float], None],
) -> None:
    y = read_audio(file, sr=SR)
    duration, n_frames, n_taken = len(y) / SR, frame_count(len(y), sr=SR), 0
    with ExitStack() as stack:
        arrays = {
            task: stack.enter_context(_salience_file(_file(base, "salience", task), n_frames))
            for task in tasks
            if "salience" in forms
        }

        def take(task: Task, block: np.ndarray) -> None:
            nonlocal n_taken
            n_taken += block.shape[1]
            show_share(n_taken / (n_frames * len(tasks)))
            if arrays:
                arrays[task].write(block.T.astype("<f2").tobytes())

        peaks = stream_peaks(model, y, tasks, decoding, take)
    if not decoding.refine:
        y = np.empty(0)  # makes room: an hour of audio takes 300 MB
    found = decode_tasks(model.card, peaks, y, decoding)
    del y
    _write(base, found, forms, duration, model, decoding)


def _file(base: Path, form: str, task: str = "") -> Path:
    return Path(f"{base}{_SUFFIXES[form].format(task)}")


@contextmanager
def _salience_file(path: Path, n_frames: int) -> Iterator[BinaryIO]:
    """A (frequency, time) array that is written a frame after the other."""
    with replacing(path) as scratch, scratch.open("wb") as file:
        header = {"descr": "<f2", "fortran_order": True, "shape": (N_BINS, n_frames)}
        np.lib.format.write_array_header_1_0(file, header)
        yield file


def _protect_labels(audio: Path, outputs: Sequence[Path]) -> None:
    """Beside a recording, a file of such a name may be its ground truth."""
    for taken in filter(Path.exists, outputs):
        if taken.parent.resolve() == audio.parent.resolve():
            raise InputError(f"{taken}: exists beside its audio. Move it, or use another --out.")


def _output_names(paths: Sequence[Path]) -> tuple[dict[str, Path], list[str]]:
    """Each file by the name of its output, and a message for each that cannot have one."""
    names: dict[str, tuple[str, Path]] = {}
    failures = []
    for path in paths:
        files = find_recordings(path) if path.is_dir() else [path]
        if not files:
            failures.append(f"{path}: no audio files were found in it.")
        for file in files:
            name = str(file.relative_to(path).with_suffix("")) if path.is_dir() else file.stem
            _, other = names.setdefault(id_key(name), (name, file))
            if other.resolve() != file.resolve():
                failures.append(
                    f"{file}: its output would overwrite that of {other}. Rename one, or predict "
                    "them into different folders."
                )
    return dict(names.values()), failures


def _write(
    base: Path,
    found: Mapping[Task, np.ndarray],
    forms: Sequence[str],
    duration: float,
    model: Model,
    decoding: Decoding,
) -> None:
    pitches = {task: voiced_pitches(hz) for task, hz in found.items()}
    if "csv" in forms:
        for task, hz in found.items():
            write_csv(_file(base, "csv", task), hz)
    if "jams" in forms:
        source = {"method": "prediction", "model": model.card.model}
        write_jams(
            _file(base, "jams"),
            {task: Known(each, (source,)) for task, each in pitches.items()},
            duration=duration,
            title=base.name,
            provenance={"thresholds": {t: decoding.threshold_for(model.card, t) for t in found}},
        )
    if "midi" in forms:
        with replacing(_file(base, "midi")) as scratch:
            write_midi(scratch, {task: to_notes(each) for task, each in pitches.items()})
