"""Write conf/markets.yaml from the six markets' files: python experiments/fit_markets.py FOLDER"""

import hashlib
import sys
from pathlib import Path

import almsim

MARKETS = ("sp500", "ftse100", "dax", "nikkei225", "kospi", "bitcoin")
RECONSTRUCTED = ("dax", "nikkei225", "kospi")
HEADER = """\
# Fits of the paper's six markets by almsim.fit (start=paper, no floor), written by experiments/fit_markets.py.
# Each row is (mu, xi_pos, xi_neg, gamma_pos, gamma_neg), under the value of p above it.
# The equity returns come from the Oxford-Man Institute Realized Library (Heber, Lunde, Shephard and
# Sheppard, 2009), and Bitcoin's from Bitstamp. An "exact" series gives the paper's likelihoods to 0.05;
# a "reconstructed" one pairs the library's closes with opens from another source.
"""


def main(folder: str) -> None:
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
    (Path(__file__).parents[1] / "conf" / "markets.yaml").write_text(HEADER + "\n".join(lines) + "\n")


if __name__ == "__main__":
    main(sys.argv[1])
