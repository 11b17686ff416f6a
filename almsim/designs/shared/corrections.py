"""What each version of the numerics corrected."""

from almsim.schema.corrections import Correction

_SEARCH_TEXT = "the search for the optimum, which could miss it after weak clustering or an outlier"
SEARCH = Correction("search", 2, _SEARCH_TEXT)
SEARCH_AMONG_RIVALS = Correction("search", 2, _SEARCH_TEXT, {"model": ["alm", "lm"]})
RIVALS = Correction(
    "rivals",
    2,
    "the rivals' fits, which could stall or, for EGARCH, collapse",
    {"model": ["garch", "gjr", "egarch", "figarch", "cgarch"]},
)
HAR = Correction("har", 2, "HAR-RV, which now regresses on logs of means", {"model": ["har"]}, invalidates=True)
FIAPARCH = Correction("fiaparch", 2, "FIAPARCH's presample", {"model": ["fiaparch"]}, invalidates=True)
AMONG_RIVALS = (SEARCH_AMONG_RIVALS, RIVALS, HAR, FIAPARCH)
