"""How a store's arrays, manifest and input series are encoded as Zarr files."""
