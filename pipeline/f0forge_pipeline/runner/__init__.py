"""Maps stages over tracks on Dask, skipping what is up to date."""
