"""Write the shipped fits from the six markets' files: python experiments/fit_markets.py FOLDER [alm|others]

A store can be extended only while the fits that it used stay as they are.
"""

import hashlib
import sys
from pathlib import Path

import yaml

import almsim
from almsim.models.registry import all_processes

MARKETS = ("sp500", "ftse100", "dax", "nikkei225", "kospi", "bitcoin")
RECONSTRUCTED = ("dax", "nikkei225", "kospi")
CONF = Path(__file__).parents[1] / "conf"
OTHERS_HEADER = """\
# Other models fitted to the series of markets.yaml, scaled to mean square 1, by experiments/fit_markets.py.
"""
HEADER = """\
# Fits of the paper's six markets by almsim.fit (start=paper, no floor), written by experiments/fit_markets.py.
# Each row is (mu, xi_pos, xi_neg, gamma_pos, gamma_neg), under the value of p above it.
# The equity returns come from the Oxford-Man Institute Realized Library (Heber, Lunde, Shephard and
# Sheppard, 2009), and Bitcoin's from Bitstamp. An "exact" series gives the paper's likelihoods to 0.05;
# a "reconstructed" one pairs the library's closes with opens from another source.
"""


def write_other_models(folder: str) -> None:
    """Add the fits that the file lacks."""
    shipped = yaml.safe_load((CONF / "other_models.yaml").read_text())
    tables, lines = almsim.read_markets(folder), []
    for market in MARKETS:
        lines.append(f"{market}:")
        for name, model in all_processes().items():
            # A new fit would differ in its last digits, which would close the stores made from the shipped one.
            parameters = shipped[market].get(name) or model.fit_for_simulation(tables[market]["return"].to_numpy())[0]
            values = ", ".join(f"{value:.6e}" for value in parameters)
            lines.append(f"  {name}: [{values}]  # {', '.join(model.parameter_names)}")
    (CONF / "other_models.yaml").write_text(OTHERS_HEADER + "\n".join(lines) + "\n")


def write_alm(folder: str) -> None:
    tables, lines = almsim.read_markets(folder), []
    for market in MARKETS:
        returns = tables[market]["return"]
        lines += [
            f"{market}:",
            f"  n: {len(returns)}",
            f"  dates: {returns.index[0]:%Y-%m-%d} to {returns.index[-1]:%Y-%m-%d}",
            f"  series: {'reconstructed' if market in RECONSTRUCTED else 'exact'}",
            f"  returns_sha256: {hashlib.sha256(returns.to_numpy().tobytes()).hexdigest()}",
            "  fits:",
        ]
        for p in (1.05, 1.1, 1.2, 1.5, 2.0, 2.5, 3.0):
            lines.append(f"    {p}:")
            for restriction in ("joint", "memory", "level", "full"):
                theta = almsim.fit(returns, restriction, p).params.to_array()
                lines.append(f"      {restriction}: [{', '.join(f'{value:.6e}' for value in theta)}]")
    (CONF / "markets.yaml").write_text(HEADER + "\n".join(lines) + "\n")


if __name__ == "__main__":
    (write_other_models if sys.argv[2:] == ["others"] else write_alm)(sys.argv[1])
