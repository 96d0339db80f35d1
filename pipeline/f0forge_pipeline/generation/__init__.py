"""More training music: composed from a seed, or recombined from the stems of different songs."""
