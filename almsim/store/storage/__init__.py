"""Reading and writing bytes in a folder or an object store, and the lock that allows one writer."""
