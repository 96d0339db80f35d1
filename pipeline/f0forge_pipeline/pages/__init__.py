"""Pages that show and play pitches in a browser: their contents, media, templates and scripts."""
