"""The instrument taxonomy, and the names that people give to its instruments."""
