"""The model file: an ONNX network that carries its own features, tasks and thresholds."""

import json
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import onnxruntime

from f0forge_pipeline.dsp.features import Features, Reader, array_reader
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import require_file
from f0forge_pipeline.grid import ONSET_FRAMES
from f0forge_pipeline.inference.card import CARD_KEY, Card, read_card
from f0forge_pipeline.installs import require_packages

FILE = "model.onnx"
SHIPPED = Path(__file__).parent / "shipped"

_BLOCK = 512
_CONTEXTS_PER_BLOCK = 8
_MOST_FRAMES_AT_ONCE = 2048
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
    def __init__(self, network: bytes, card: Card | None = None, *, source: object = "") -> None:
        self._session = _session(network, 1, source)
        card = card or read_card(_stored_card(self._session), source)
        self.card, self.features = card, Features(card.features, card.harmonics)
        # Whole blocks side by side keep cores busier than threads within one block's operations,
        # but a large network's block takes hundreds of megabytes, unless it is downsampled.
        cores = _usable_cores()
        is_light = len(network) < _SMALL_BYTES * (4 if card.downsampled else 1)
        self._n_workers = min(cores, _MOST_BLOCKS_AT_ONCE) if is_light else 1
        # Long blocks compute less context twice, as far as memory allows.
        self._block_frames = _BLOCK
        if is_light:
            most = _MOST_FRAMES_AT_ONCE // self._n_workers
            wanted = min(_CONTEXTS_PER_BLOCK * card.context, most)
            self._block_frames = max(_BLOCK, wanted // card.stride * card.stride)
        if cores > self._n_workers:
            self._session = _session(network, cores - self._n_workers + 1, source)

    def salience(self, features: np.ndarray) -> np.ndarray:
        """From (plane, frequency, time) to (task, frequency, time)."""
        blocks = self.map_blocks(lambda block: block, array_reader(features), features.shape[2])
        return np.concatenate(list(blocks), axis=2)

    def map_blocks(
        self, use: Callable[[np.ndarray], T], read: Reader, n_frames: int
    ) -> Iterator[T]:
        """What ``use`` makes of each block of salience, in order. Blocks join with no seams."""
        return self.map_outputs(lambda outputs: use(outputs.salience), read, n_frames)

    def map_outputs(self, use: Callable[[Outputs], T], read: Reader, n_frames: int) -> Iterator[T]:
        """The same, with the onsets."""
        size = self._block_frames

        def work(start: int) -> T:
            return use(self._block(read, start, min(start + size, n_frames), n_frames))

        with ThreadPoolExecutor(self._n_workers) as pool:
            running: deque[Future[T]] = deque()
            for start in range(0, n_frames, size):
                running.append(pool.submit(work, start))
                if len(running) > self._n_workers:
                    yield running.popleft().result()
            yield from (future.result() for future in running)

    def _block(self, read: Reader, start: int, stop: int, n_frames: int) -> Outputs:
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
            padded = np.pad(features, [(0, 0), (0, 0), (0, spare)], mode="edge")
            outputs = self._run(padded[None])
            salience = outputs[0][0, :, :, own]
        # No model is trusted to have learnt that silence has no pitch.
        sounds = np.asarray(features[:, :, own].any(axis=(0, 1)))
        if not self.card.onsets:
            return Outputs(salience * sounds)
        steps_sound = sounds[::ONSET_FRAMES]
        onsets = outputs[1][0, :, :, own.start // ONSET_FRAMES :][:, :, : len(steps_sound)]
        return Outputs(salience * sounds, onsets * steps_sound)

    def _run(self, batch: np.ndarray) -> list[np.ndarray]:
        return self._session.run(None, {"features": np.ascontiguousarray(batch)})


def _session(network: bytes, n_threads: int, source: object) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.log_severity_level, options.intra_op_num_threads = 4, n_threads
    options.enable_mem_pattern = False  # it would keep a second copy of the working memory
    try:
        return onnxruntime.InferenceSession(network, options, ["CPUExecutionProvider"])
    except Exception:  # onnxruntime's errors share no base class
        raise InputError(f"{source}: not a model file, or damaged. Give a run's {FILE}.") from None


def _stored_card(session: onnxruntime.InferenceSession) -> dict:
    try:
        return dict(json.loads(session.get_modelmeta().custom_metadata_map[CARD_KEY]))
    except (KeyError, TypeError, ValueError):
        return {}


def _usable_cores() -> int:
    """onnxruntime would count cores that are not ours."""
    ours = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    stated = os.environ.get("OMP_NUM_THREADS", "").split(",")[0]
    if stated.isdecimal():
        return max(int(stated), 1)
    return ours or 1


def load_model(path: str | os.PathLike[str] | None, tasks: Sequence[str] | None = None) -> Model:
    """From a run's folder, its model file or Deep Salience's weights; by default, the shipped one.

    Such weights do not say what they are for, so ``tasks``, or else the file's name, must.
    """
    file = model_file(path)
    if not is_published(file):
        return Model(file.read_bytes(), source=file)
    require_packages(f"{file}: a model in this format", ["h5py", "onnx"])
    from f0forge_pipeline.inference import published

    card = published.published_card(file, tasks)
    return Model(published.as_onnx(published.read_weights(file)), card, source=file)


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
