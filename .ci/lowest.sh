#!/usr/bin/env bash
# Sets up Python 3.11 with exactly the lower bounds that pyproject.toml declares. A bound that cannot be had is an error.
# Usage: lowest.sh FOLDER, in a clone, with uv on the PATH. FOLDER/bin/python is then that Python.
set -euo pipefail
uv venv --quiet --clear --python 3.11 "$1"
grep -oE '"[a-z0-9-]+>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/' > "$1/lowest.txt"
uv pip install --quiet --python "$1/bin/python" -c "$1/lowest.txt" -r pyproject.toml --extra dev --extra dashboard
