"""Signal processing: arrays in, arrays out, with no knowledge of files, Dask or DVC."""
