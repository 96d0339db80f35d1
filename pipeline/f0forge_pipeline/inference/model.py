"""The model file: an ONNX network that carries its own features, tasks and thresholds."""

import copy
import json
import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

import numpy as np
import onnxruntime

from f0forge_pipeline.cores import usable_cores
from f0forge_pipeline.dsp.features import Features, Reader, array_reader
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import require_file
from f0forge_pipeline.grid import ONSET_FRAMES
from f0forge_pipeline.inference.card import CARD_KEY, SKIP_LINES, SKIP_ONSETS, Card, read_card
from f0forge_pipeline.inference.sessions import Gpu, cpu_session
from f0forge_pipeline.installs import require_packages
from f0forge_pipeline.names import SINGLE_LINE_TASKS

FILE = "model.onnx"
SHIPPED = Path(__file__).parent / "shipped"

_BLOCK = 512
_CONTEXTS_PER_BLOCK = 16
_MOST_FRAMES_AT_ONCE = 6144  # at about 60 kB each
_LONG_FRAMES = 150_000  # half an hour, whose audio leaves room for fewer
_WINDOWS_AT_ONCE = 16
_MOST_BLOCKS_AT_ONCE = 4
_SMALL_BYTES = 2**20

T = TypeVar("T")


class Outputs(NamedTuple):
    """``salience`` is (task, frequency, time). ``onsets`` is (task, semitone, step), with a step
    for each even frame, or None if the model has no such output.
    """

    salience: np.ndarray
    onsets: np.ndarray | None = None


class Model:
    """With ``gpu``, it runs on one if onnxruntime can."""

    def __init__(
        self, network: bytes, card: Card | None = None, *, source: object = "", gpu: bool = False
    ) -> None:
        self._session = self._one_core_session = _session(network, 1, source)
        card = card or read_card(_stored_card(self._session), source)
        self.card, self.features = card, Features(card.features, card.harmonics)
        self._inputs = {each.name for each in self._session.get_inputs()}
        self._skips_lines = False
        self._gpu = Gpu(network) if gpu else None
        # Whole blocks side by side keep cores busier than threads within one block's operations,
        # but a large network's block takes hundreds of megabytes, unless it is downsampled.
        cores = usable_cores()
        self.is_light = len(network) < _SMALL_BYTES * (4 if card.downsampled else 1)
        self._n_workers = min(cores, _MOST_BLOCKS_AT_ONCE) if self.is_light else 1
        if cores > self._n_workers:
            self._session = _session(network, cores - self._n_workers + 1, source)

    def on_one_core(self) -> Self:
        """The same model, for callers that run it on several recordings at once."""
        other = copy.copy(self)
        other._session, other._n_workers = self._one_core_session, 1
        return other

    def for_tasks(self, tasks: Sequence[str]) -> Self:
        """The same model, for callers that read only these tasks. The others may be zeros, since
        the single lines take a third of the time.
        """
        other = copy.copy(self)
        other._skips_lines = not set(tasks) & set(SINGLE_LINE_TASKS)
        return other

    def salience(self, features: np.ndarray) -> np.ndarray:
        """From (plane, frequency, time) to (task, frequency, time)."""
        blocks = self.map_blocks(lambda block: block, array_reader(features), features.shape[2])
        return np.concatenate(list(blocks), axis=2)

    def map_blocks(
        self, use: Callable[[np.ndarray], T], read: Reader, n_frames: int
    ) -> Iterator[T]:
        """What ``use`` makes of each block of salience, in order. Blocks join with no seams."""
        return self.map_outputs(lambda outputs: use(outputs.salience), read, n_frames, onsets=False)

    def map_outputs(
        self, use: Callable[[Outputs], T], read: Reader, n_frames: int, *, onsets: bool = True
    ) -> Iterator[T]:
        """The same, with the ``onsets``, which take an eighth more time."""
        with_onsets = onsets and self.card.onsets
        size = self._block_frames(n_frames)

        def work(start: int) -> T:
            return use(self._block(read, start, min(start + size, n_frames), n_frames, with_onsets))

        with ThreadPoolExecutor(self._n_workers) as pool:
            running: deque[Future[T]] = deque()
            for start in range(0, n_frames, size):
                running.append(pool.submit(work, start))
                if len(running) > self._n_workers:
                    yield running.popleft().result()
            yield from (future.result() for future in running)

    def _block_frames(self, n_frames: int) -> int:
        """Long blocks compute less context twice, as far as memory allows and no worker idles."""
        if not self.is_light:
            return _BLOCK
        card, n_workers = self.card, self._n_workers
        at_once = _MOST_FRAMES_AT_ONCE // 3 if n_frames > _LONG_FRAMES else _MOST_FRAMES_AT_ONCE
        longest = min(_CONTEXTS_PER_BLOCK * card.context, at_once // n_workers)
        n_rounds = max(math.ceil(n_frames / (max(longest, _BLOCK) * n_workers)), 1)
        return max(math.ceil(n_frames / (n_rounds * n_workers * card.stride)) * card.stride, _BLOCK)

    def _block(
        self, read: Reader, start: int, stop: int, n_frames: int, with_onsets: bool
    ) -> Outputs:
        window = self.card.window
        context = window // 2 if window else self.card.context
        first, last = max(start - context, 0), min(stop + context, n_frames)
        features, own = read(first, last), slice(start - first, stop - first)
        if window:
            padded = np.pad(features, [(0, 0), (0, 0), (context, context)])
            views = np.lib.stride_tricks.sliding_window_view(padded, window, axis=2)
            windows = views.transpose(2, 0, 1, 3)[own]
            batches = np.split(windows, range(_WINDOWS_AT_ONCE, len(windows), _WINDOWS_AT_ONCE))
            frames = np.concatenate([self._run(batch)[0] for batch in batches])
            salience = frames[..., 0].transpose(1, 2, 0)
        else:
            spare = -features.shape[2] % self.card.stride
            padded = np.pad(features, [(0, 0), (0, 0), (0, spare)], "edge") if spare else features
            outputs = self._run(padded[None], with_onsets)
            salience = outputs[0][0, :, :, own]
        # No model is trusted to have learnt that silence has no pitch.
        is_silent = features[:, :, own].max(axis=(0, 1)) == 0
        salience[:, :, is_silent] = 0
        if not with_onsets:
            return Outputs(salience)
        is_silent = is_silent[::ONSET_FRAMES]
        onsets = outputs[1][0, :, :, own.start // ONSET_FRAMES :][:, :, : len(is_silent)]
        onsets[:, :, is_silent] = 0
        return Outputs(salience, onsets)

    def _run(self, batch: np.ndarray, with_onsets: bool = False) -> list[np.ndarray]:
        inputs = {"features": np.ascontiguousarray(batch)}
        for switch, is_on in ((SKIP_ONSETS, not with_onsets), (SKIP_LINES, self._skips_lines)):
            if is_on and switch in self._inputs:
                inputs[switch] = np.array(True)
        outputs = self._gpu.run(inputs) if self._gpu else None
        return outputs or self._session.run(None, inputs)


def _session(network: bytes, n_threads: int, source: object) -> onnxruntime.InferenceSession:
    try:
        return cpu_session(network, n_threads)
    except Exception:  # onnxruntime's errors share no base class
        raise InputError(f"{source}: not a model file, or damaged. Give a run's {FILE}.") from None


def _stored_card(session: onnxruntime.InferenceSession) -> dict:
    try:
        return dict(json.loads(session.get_modelmeta().custom_metadata_map[CARD_KEY]))
    except (KeyError, TypeError, ValueError):
        return {}


def load_model(
    path: str | os.PathLike[str] | None, tasks: Sequence[str] | None = None, *, gpu: bool = False
) -> Model:
    """From a run's folder, its model file or Deep Salience's weights; by default, the shipped one.

    Such weights do not say what they are for, so ``tasks``, or else the file's name, must.
    """
    file = model_file(path)
    if not is_published(file):
        return Model(file.read_bytes(), source=file, gpu=gpu)
    require_packages(f"{file}: a model in this format", ["h5py", "onnx"])
    from f0forge_pipeline.inference import published

    card = published.published_card(file, tasks)
    return Model(published.as_onnx(published.read_weights(file)), card, source=file, gpu=gpu)


def model_file(path: str | os.PathLike[str] | None) -> Path:
    """``shipped`` names the model that comes with f0forge, unless there is such a file here."""
    file = SHIPPED if path is None else Path(path)
    if str(file) == "shipped" and not file.exists():
        file = SHIPPED
    if file.is_dir():
        file = file / FILE
        if not file.exists():
            raise InputError(f"{file.parent}: holds no {FILE}. Let `f0forge train` finish first.")
    require_file(file)
    return file


def is_published(file: Path) -> bool:
    return file.suffix.lower() in (".h5", ".hdf5")
