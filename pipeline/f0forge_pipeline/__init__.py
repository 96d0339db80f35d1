"""Stems to shards. Nothing in this package imports TensorFlow."""
