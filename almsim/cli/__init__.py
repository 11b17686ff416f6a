"""Hydra in, terminal out."""
