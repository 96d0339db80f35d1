"""Pitch labels: their types, their files, reviews of them, and scores against them."""
