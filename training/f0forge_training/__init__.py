"""Shards to models. Only ``fitting`` and the networks in ``models`` import TensorFlow."""
