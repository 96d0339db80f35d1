"""Tells a user of the prediction-only install what else to install."""

from collections.abc import Sequence
from importlib.util import find_spec

from f0forge_pipeline.errors import InputError

# Several, since an environment may hold a few of them for another purpose.
_WHOLE_INSTALL_MODULES = ("dask", "dvc", "jams", "librosa", "madmom", "tensorflow", "zarr")


def require_whole_install(what: str) -> None:
    """Refuse ``what`` in the prediction-only install. It imports nothing, so it is quick."""
    if not all(find_spec(module) for module in _WHOLE_INSTALL_MODULES):
        raise InputError(
            f"{what} needs the whole install, and this one can only predict. "
            "Run `pip install .` at the top of f0forge's source tree."
        )


def require_packages(what: str, packages: Sequence[str]) -> None:
    """Refuse ``what`` without these packages, whose modules must have the same names."""
    absent = [package for package in packages if not find_spec(package)]
    if absent:
        raise InputError(
            f"{what} needs more than the prediction-only install. "
            f"Run `pip install {' '.join(absent)}`."
        )
