"""A run's curves, for TensorBoard and for DVC."""

import shutil
from collections.abc import Sequence
from pathlib import Path

import tensorflow as tf
from dvclive import Live


class _FilesOnly(Live):
    def _init_dvc(self) -> None:
        """DVCLive would start DVC in any Git repository around it, and fails in an empty one."""


class Curves:
    """Starts from the checkpoint's history, so that a resumed run has each epoch just once."""

    def __init__(self, run: Path, history: Sequence[dict[str, float]]) -> None:
        for name in ("tensorboard", "live"):
            shutil.rmtree(run / name, ignore_errors=True)
        self._board = tf.summary.create_file_writer(str(run / "tensorboard"))
        self._live = _FilesOnly(str(run / "live"), save_dvc_exp=False, dvcyaml=None, report=None)
        for epoch, figures in enumerate(history, 1):
            self.add(epoch, figures)

    def add(self, epoch: int, figures: dict[str, float]) -> None:
        self._live.step = epoch
        with self._board.as_default(step=epoch):
            for name, value in figures.items():
                tf.summary.scalar(name, value)
                self._live.log_metric(name, value)
        self._board.flush()
        self._live.make_summary()
