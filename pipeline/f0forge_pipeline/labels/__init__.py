"""Pitch labels: their types, their files, and the rules that combine them."""
