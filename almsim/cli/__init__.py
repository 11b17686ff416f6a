"""Words in, terminal out."""
