"""What a corpus holds: manifests, splits, stems, the rules for labels, and the importers."""
