"""The training loop: one for a single device and for many."""
