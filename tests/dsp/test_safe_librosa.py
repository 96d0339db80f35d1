import sys

from support import finish, start

# Lists each module of librosa that loads while another process could take the lock.
PROBE = """
import sys
import numpy as np
from filelock import FileLock, Timeout
from f0forge_pipeline.files import cache_folder

class Watch:
    def find_spec(self, name, *_):
        if name.startswith("librosa"):
            try:
                with FileLock(cache_folder() / "librosa.lock", blocking=False):
                    print("unguarded", name)
            except Timeout:
                print("guarded", name)

sys.meta_path.insert(0, Watch())
from f0forge_pipeline.config.params import SeedParams
from f0forge_pipeline.contours.seeds import detect_seeds

detect_seeds(np.sin(np.arange(9000, dtype="f")), SeedParams())
from f0forge_pipeline.dsp.safe_librosa import librosa
librosa.pyin
"""


def test_all_that_we_use_of_librosa_loads_under_the_lock():
    output = finish(start(sys.executable, "-c", PROBE))
    assert "guarded librosa.util.utils" in output and "unguarded" not in output, output
