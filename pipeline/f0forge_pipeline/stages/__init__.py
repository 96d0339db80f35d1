"""The stages. ``catalog`` and ``fonts`` come first, and the rest are functions of one track."""
