"""The report: pages that open from disk, to see and hear labels."""
