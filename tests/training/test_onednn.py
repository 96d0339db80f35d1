"""TensorFlow reads its oneDNN switch once, so each setting gets a process of its own."""

import sys
from pathlib import Path

import numpy as np

from support import finish, start

PROBE = Path(__file__).with_name("onednn_probe.py")


def test_narrow_networks_run_and_give_the_same_gradients_with_onednn_on_and_off(tmp_path):
    gradients = {}
    for switch in ("1", "0"):
        file = tmp_path / f"{switch}.npz"
        # With one thread, a buffer overrun in oneDNN can go unnoticed.
        env = {"TF_ENABLE_ONEDNN_OPTS": switch, "TF_NUM_INTRAOP_THREADS": "2"}
        finish(start(sys.executable, PROBE, file, env=env | {"CUDA_VISIBLE_DEVICES": "-1"}))
        with np.load(file) as arrays:
            gradients[switch] = list(arrays.values())
    assert any(gradient.any() for gradient in gradients["0"])
    for on, off in zip(gradients["1"], gradients["0"], strict=True):
        assert np.abs(on - off).max() <= 0.01 * np.abs(off).max() + 1e-6
