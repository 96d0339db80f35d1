"""A small corpus, composed and rendered from a seed, whose exact labels are known."""
