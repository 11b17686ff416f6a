"""Results on disk or in object storage: the manifest, the bytes, the lock, reading and writing."""
