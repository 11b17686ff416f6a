"""Users' files in, a clean return series out."""
