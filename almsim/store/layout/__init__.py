"""How cells are arranged in chunks, and how that arrangement grows with a study."""
