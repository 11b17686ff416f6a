"""Turn users' files, and series given in Python, into clean log returns.

`reader.py` takes a file through three steps, each with a folder: `formats/` reads it as a grid of cells, `parsing/`
finds the table and its markets in the grid, and `returns/` computes daily log returns. `series/` checks what is given
in Python, and `quality.py` warns of suspect returns from either source.

A message about a file starts in lower case ("it is empty."), because the reader puts the file's name in front of it.
"""
