"""Turning a command line, or the arguments of `almsim.run`, into a checked `Request` for the engine.

Both first become a config: a plain dict that Hydra composes from the files in conf/ and the user's settings.
`request.request_from_config` checks that dict. No other part of almsim imports Hydra or OmegaConf.
"""
