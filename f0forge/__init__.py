"""f0forge: pitch training data from multitrack stems, and salience models trained on it.

The names here are the public Python interface. Each is imported when first used, so that the
command line starts at once.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from f0forge_pipeline.dataset.reader import open_dataset
    from f0forge_pipeline.dsp.hcqt import hcqt
    from f0forge_pipeline.dsp.mix_weights import mix_weights
    from f0forge_pipeline.dsp.pyin import pyin
    from f0forge_pipeline.errors import InputError
    from f0forge_pipeline.inference.predict import predict

__all__ = ["InputError", "hcqt", "mix_weights", "open_dataset", "predict", "pyin"]

_MODULES = {
    "InputError": "f0forge_pipeline.errors",
    "hcqt": "f0forge_pipeline.dsp.hcqt",
    "mix_weights": "f0forge_pipeline.dsp.mix_weights",
    "open_dataset": "f0forge_pipeline.dataset.reader",
    "predict": "f0forge_pipeline.inference.predict",
    "pyin": "f0forge_pipeline.dsp.pyin",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'f0forge' has no attribute {name!r}")
    if name == "open_dataset" and not find_spec("zarr"):
        return _refuse_dataset
    return getattr(import_module(_MODULES[name]), name)


def _refuse_dataset(*args: Any, **kwargs: Any) -> None:
    """Needs the whole install. Only a call fails, so that ``from f0forge import *`` works."""
    from f0forge_pipeline.installs import require_whole_install

    require_whole_install("f0forge.open_dataset")


def __dir__() -> list[str]:
    return __all__
