"""Guessing which name was meant by one that does not exist."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

# For some of almsim's names, what arch, rugarch, SimDesign or everyday speech call the same thing.
_OTHER_NAMES = {
    "replications": "reps nrep nreps nsim nsims sims simulations iterations draws nboot b",
    "n": "nobs obs length size samplesize t days",
    "level": "alpha significance siglevel",
    "tail": "alpha quantile confidence",
    "seed": "randomstate rng",
    "store": "out output outdir save filename results",
    "workers": "cores ncores cpus jobs njobs threads processes parallel",
    "path": "file filename csv input dataset returns prices",
    "data": "returns prices y",
    "market": "ticker symbol index asset series",
    "model": "vol volatility",
    "horizon": "h nahead steps",
    "burn": "burnin warmup nstart",
    "df": "nu shape dof",
    "start": "from",
    "end": "to",
    "gaussian": "normal norm",
    "t": "std student studentt studentst",
    "skewt": "sstd skewstudent skewedt",
    "zero": "none",
    "ar1": "ar arx arma",
    "gjr": "gjrgarch tarch",
    "garch": "sgarch",
    "cgarch": "csgarch",
    "alm": "almgarch",
    "lm": "lmgarch",
    "fit": "estimate archmodel ugarchfit",
    "risk": "var backtest",
    "ls": "list",
    "show": "summary print view",
    "report": "plot latex",
    "drop": "delete remove rm",
    "loglik": "loglikelihood llf",
    "standard_errors": "stderr bse",
    "standardised_residuals": "stdresid",
    "conditional_variance": "conditionalvolatility sigma",
}
# Below this similarity a guess misleads: "market" is 0.6 like "part".
MIN_SIMILARITY = 0.72
MIN_PREFIX = 3


def _folded(name: str) -> str:
    """Remove the case and the punctuation, so that "S&P 500" becomes "sp500"."""
    return re.sub(r"[\W_]", "", name.casefold())


def closest(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that `name` most likely stands for, or None if none is likely.

    In order, `name` may differ only in case or punctuation, be another program's word, be cut short, be misspelt,
    or have more words after it.
    """
    typed = _folded(name)
    by_folded = {_folded(each): each for each in known}
    synonyms = [_folded(ours) for ours, others in _OTHER_NAMES.items() if typed in others.split()]
    completions = [each for each in by_folded if len(typed) >= MIN_PREFIX and each.startswith(typed)]
    beginnings = [each for each in by_folded if len(each) >= MIN_PREFIX and typed.startswith(each)]
    misspelt = get_close_matches(typed, by_folded, n=1, cutoff=MIN_SIMILARITY)
    guesses = [typed, *synonyms, *sorted(completions, key=len), *misspelt, *sorted(beginnings, key=len, reverse=True)]
    return next((by_folded[guess] for guess in guesses if guess and guess in by_folded), None)


def did_you_mean(name: object, known: Iterable[str]) -> str:
    """Return " Did you mean 'NAME'?" for the closest known name, or an empty text if none is close."""
    guess = closest(str(name), known)
    return "" if guess is None else f" Did you mean {guess!r}?"


def shell_word(word: str) -> str:
    """Write a word so that it can be pasted. Double quotes suit both POSIX shells and those of Windows."""
    return word if re.fullmatch(r"[\w=.,:/\\+~@-]+", word) else f'"{word}"'
