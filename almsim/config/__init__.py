"""From Hydra and OmegaConf, and from Python's keywords, down to frozen objects."""
