"""The start of each file of a song, to compare by sound where the names are not enough."""

from pathlib import Path

import numpy as np

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.errors import InputError

SR = 8000
_SECONDS = 120


class Openings(dict[Path, np.ndarray]):
    """Reads a file when it is first asked for. One that cannot be read is silent."""

    def __missing__(self, file: Path) -> np.ndarray:
        try:
            self[file] = read_audio(file, sr=SR, seconds=_SECONDS)[: SR * _SECONDS]
        except InputError:  # the build will name it
            self[file] = np.zeros(1, np.float32)
        return self[file]
