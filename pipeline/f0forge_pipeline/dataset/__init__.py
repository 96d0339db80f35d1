"""The zarr shards: writing them, and sampling patches from them."""
