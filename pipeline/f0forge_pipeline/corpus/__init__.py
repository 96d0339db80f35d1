"""What a corpus holds: manifests, instruments, splits, and the importers."""
