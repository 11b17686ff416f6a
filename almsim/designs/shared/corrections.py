"""The record of what each version of almsim's numerics corrected, so that older stores can say what they predate.

A `Correction` has a name, the version that made it, a description, and the cells that it concerns (all, by default).
With `invalidates`, those cells of an older store are marked as wrong. Without it, they are marked only if fitting their
data again gives another optimum.
"""

from almsim.schema.corrections import Correction

_SEARCH_TEXT = "the search for the optimum, which could miss it after weak clustering or an outlier"
_RIVALS_TEXT = "the rivals' fits, which could stall or, for EGARCH, collapse"
SEARCH = Correction("search", 2, _SEARCH_TEXT)
# For the experiments that have the setting `model`.
MODEL_CORRECTIONS = (
    Correction("search", 2, _SEARCH_TEXT, {"model": ["alm", "lm"]}),
    Correction("rivals", 2, _RIVALS_TEXT, {"model": ["garch", "gjr", "egarch", "figarch", "cgarch"]}),
    Correction("har", 2, "HAR-RV, which now regresses on logs of means", {"model": ["har"]}, invalidates=True),
    Correction("fiaparch", 2, "FIAPARCH's presample", {"model": ["fiaparch"]}, invalidates=True),
)
HALF_LIVES = Correction(
    "half_lives", 3, "the half-lives, which were those of a shock in isolation and are not shown", {"test": ["memory"]}
)
