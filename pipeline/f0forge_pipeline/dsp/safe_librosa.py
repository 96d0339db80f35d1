"""librosa, imported by one process at a time.

Its first import compiles functions into numba's cache. Two processes that do so together can leave
files there that crash every later one (numba issue 10128).
"""

from contextlib import ExitStack, suppress

from filelock import FileLock

from f0forge_pipeline.files import cache_folder

__all__ = ["harmonic", "librosa"]

with ExitStack() as _turn:
    with suppress(OSError):  # a home that is read-only
        _turn.enter_context(FileLock(cache_folder() / "librosa.lock"))
    # Named one by one, since librosa would load them at their first use.
    import librosa.core.constantq
    import librosa.core.pitch
    import librosa.util.utils
    from librosa.effects import harmonic
