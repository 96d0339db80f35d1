"""Shards to models. Only ``fitting`` and the networks in ``models`` import TensorFlow."""

import f0forge_pipeline  # noqa: F401 - installs the aliases of old import paths
