"""Stems to shards. Nothing in this package imports TensorFlow."""

from f0forge_pipeline import aliases

aliases.install()
