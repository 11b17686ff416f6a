kind: local
workers: null    # by default one a core
dashboard: null  # a port on 127.0.0.1 (0 for any free one); it needs bokeh
