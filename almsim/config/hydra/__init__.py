"""The use of Hydra: its command line, its composition of configs, and its grammar of overrides."""
