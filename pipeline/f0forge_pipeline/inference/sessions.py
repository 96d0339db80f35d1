"""onnxruntime's sessions: on the processor, or on a GPU if the installed package has one."""

import logging
import os
import threading
from typing import Any

import numpy as np
import onnxruntime

log = logging.getLogger(__name__)

_CPU = "CPUExecutionProvider"
_CUDA = "CUDAExecutionProvider"
# In order of preference, with their options. cuDNN would else time its algorithms anew for each
# length of block, and TF32 would round products to 10 bits.
_GPU_PROVIDERS: dict[str, dict[str, str]] = {
    _CUDA: {"cudnn_conv_algo_search": "HEURISTIC", "use_tf32": "0"},
    "ROCMExecutionProvider": {},
    "DmlExecutionProvider": {},
}


def cpu_session(network: bytes, n_threads: int) -> onnxruntime.InferenceSession:
    return onnxruntime.InferenceSession(network, _options(n_threads), [_CPU])


class Gpu:
    """A network on the GPU. After any failure it warns once, and leaves the work to the caller."""

    def __init__(self, network: bytes) -> None:
        self._lock = threading.Lock()  # DirectML allows one run at a time
        self._session: Any = None
        provider = _gpu_provider()
        if provider is None:
            return
        try:
            self._session = _gpu_session(network, provider)
        except Exception as error:  # onnxruntime's errors share no base class
            _warn_of(error)
        else:
            log.info("The model runs on the GPU, through %s.", provider)

    def run(self, inputs: dict[str, np.ndarray]) -> list[np.ndarray] | None:
        """None if there is no working GPU."""
        with self._lock:
            if self._session is None:
                return None
            try:
                return self._session.run(None, inputs)
            except Exception as error:
                self._session = None
                _warn_of(error)
                return None


def _gpu_provider() -> str | None:
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return None
    available = onnxruntime.get_available_providers()
    return next((name for name in _GPU_PROVIDERS if name in available), None)


def _gpu_session(network: bytes, provider: str) -> onnxruntime.InferenceSession:
    if provider == _CUDA and hasattr(onnxruntime, "preload_dlls"):
        onnxruntime.preload_dlls()  # finds the CUDA libraries that pip installed
    options = _options(1)
    # The integer kernels are the processor's. This turns 8-bit weights to floats once, on loading.
    options.add_session_config_entry("session.disable_quant_qdq", "1")
    providers = [(provider, _GPU_PROVIDERS[provider]), _CPU]
    session = onnxruntime.InferenceSession(network, options, providers, enable_fallback=False)
    session.disable_fallback()
    # A provider whose libraries are missing is left out without an error.
    if provider not in session.get_providers():
        raise RuntimeError(f"{provider} did not start; check its driver and libraries")
    return session


def _options(n_threads: int) -> onnxruntime.SessionOptions:
    options = onnxruntime.SessionOptions()
    options.log_severity_level, options.intra_op_num_threads = 4, n_threads
    options.enable_mem_pattern = False  # it would keep a second copy of the working memory
    return options


def _warn_of(error: Exception) -> None:
    cause = " ".join(str(error).split())[:300]
    log.warning("The GPU failed, so the processor runs the model: %s", cause)
