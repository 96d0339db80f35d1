"""Stems to shards, and prediction with a trained model. Nothing here imports TensorFlow."""

from f0forge_pipeline import aliases

aliases.install()
