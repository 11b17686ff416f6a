"""The Python functions, which the command line calls too."""
