"""Predicts for many files, and writes the estimates in the formats that were asked for."""

import errno
import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from f0forge_pipeline.audio.folders import find_recordings
from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.dsp.hum import remove_hum
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import id_key
from f0forge_pipeline.grid import SR, frame_count
from f0forge_pipeline.inference.formats import (
    FORMATS,
    Result,
    check_formats,
    output_file,
    salience_file,
    write_formats,
)
from f0forge_pipeline.inference.model import Model
from f0forge_pipeline.inference.predict import Decoding, decode_tasks, select_tasks, stream_peaks
from f0forge_pipeline.inference.scheduling import run_on_files
from f0forge_pipeline.inference.transcriber import Transcriber
from f0forge_pipeline.labels.midi import DEFAULT_TEMPO, check_tempo
from f0forge_pipeline.names import Task
from f0forge_pipeline.progress import progress_in_parts

log = logging.getLogger(__name__)

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EROFS)  # every later file would fail too


@dataclass(frozen=True)
class _Request:
    """What is to be done with each file."""

    model: Model
    tasks: Sequence[Task]
    forms: Sequence[str]
    decoding: Decoding
    tempo: float

    def outputs(self, base: Path) -> list[Path]:
        return [output_file(base, form, task) for form in self.forms for task in self.tasks]


def predict_files(
    paths: Sequence[Path],
    out: Path,
    model: Model,
    *,
    tasks: Sequence[Task] | None,
    forms: Sequence[str],
    decoding: Decoding,
    tempo: float = DEFAULT_TEMPO,
) -> None:
    """A folder stands for the audio in it. A bad file is named at the end, and the rest go on."""
    request = _Request(model, select_tasks(model, tasks), forms, decoding, tempo)
    check_formats(forms)
    check_tempo(tempo)
    names, failures = _output_names(paths, request)
    files, bases = list(names.values()), [out / name for name in names]
    shares, n_done = np.zeros(len(files)), 0
    with ExitStack() as stack:
        show = stack.enter_context(progress_in_parts("predict", len(files)))

        def show_share(number: int, share: float) -> None:
            shares[number] = share
            show(float(shares.sum()))

        def work(number: int, model: Model) -> None:
            of_file = replace(request, model=model)
            _predict_file(of_file, files[number], bases[number], partial(show_share, number))

        for number, outcome in stack.enter_context(closing(run_on_files(files, model, work))):
            file = files[number]
            try:
                outcome.result()
                n_done += 1
            except InputError as error:
                failures.append(str(error))
            except OSError as error:
                failures.append(f"{error.filename or file}: {error.strerror or error}.")
                if error.errno in _NO_ROOM:
                    break
            show_share(number, 1)
    if n_done:
        log.info("The estimates for %d recording(s) are in %s.", n_done, out)
    if failures:
        raise InputError("\n".join(failures))


def _predict_file(
    request: _Request, file: Path, base: Path, show_share: Callable[[float], None]
) -> None:
    _protect_labels(file, request.outputs(base))
    write_formats(_analyse(request, file, base, show_share), request.forms)


def _analyse(
    request: _Request, file: Path, base: Path, show_share: Callable[[float], None]
) -> Result:
    model, tasks, decoding = request.model, request.tasks, request.decoding
    y, page_media = read_audio(file, sr=SR), None
    if "html" in request.forms:
        from f0forge_pipeline.inference.page import PageMedia

        page_media = PageMedia(y, tasks)  # which plays the recording as it is, hum and all
    y = remove_hum(y, sr=SR, overwrite=True)
    duration, n_frames, n_taken = len(y) / SR, frame_count(len(y), sr=SR), 0
    transcriber = None
    if any(FORMATS[form].needs_notes for form in request.forms):
        transcriber = Transcriber(model.card, decoding, y)
        transcriber.measure_audio()  # before the model takes its memory
    with ExitStack() as stack:
        arrays = {
            task: stack.enter_context(salience_file(output_file(base, "salience", task), n_frames))
            for task in tasks
            if "salience" in request.forms
        }

        def take(task: Task, block: np.ndarray) -> None:
            nonlocal n_taken
            n_taken += block.shape[1]
            show_share(0.99 * n_taken / (n_frames * len(tasks)))  # the writing is still to come
            if arrays:
                arrays[task].write(block.T.astype("<f2").tobytes())
            if page_media:
                page_media.salience[task].add(block)

        peaks = stream_peaks(
            model, y, tasks, decoding, take, transcriber.take if transcriber else None
        )
    if not decoding.refine:
        y = np.empty(0)  # makes room: an hour of audio takes 300 MB
    pitches = decode_tasks(model.card, peaks, y, decoding)
    if transcriber:
        transcriber.take_pitches(pitches)
    return Result(
        file, base, duration, model.card, decoding, pitches, transcriber, request.tempo, page_media
    )


def _protect_labels(audio: Path, outputs: Sequence[Path]) -> None:
    """Beside a recording, a file of such a name may be its ground truth."""
    for taken in filter(Path.exists, outputs):
        if taken.parent.resolve() == audio.parent.resolve():
            raise InputError(f"{taken}: exists beside its audio. Move it, or use another --out.")


def _output_names(paths: Sequence[Path], request: _Request) -> tuple[dict[str, Path], list[str]]:
    """Each file by the name of its output, and a message for each that cannot have one."""
    names: dict[str, Path] = {}
    sources: dict[str, Path] = {}  # of each output
    failures = []
    for path in paths:
        files = find_recordings(path) if path.is_dir() else [path]
        if not files:
            failures.append(f"{path}: no audio files were found in it.")
        for file in files:
            name = str(file.relative_to(path).with_suffix("")) if path.is_dir() else file.stem
            keys = [id_key(str(output)) for output in request.outputs(Path(name))]
            other = next((sources[key] for key in keys if key in sources), None)
            if other is None:
                names[name] = file
                sources |= dict.fromkeys(keys, file)
            elif other.resolve() != file.resolve():
                failures.append(
                    f"{file}: its output would overwrite that of {other}. Rename one, or predict "
                    "them into different folders."
                )
    return names, failures
