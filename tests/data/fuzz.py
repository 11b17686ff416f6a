"""Read mutations of the sample files under a cap on memory and time: python -m tests.data.fuzz SEED COUNT"""

import random
import resource
import signal
import sys
import traceback
import warnings
from pathlib import Path

import almsim
from tests.data.samples import FRAME, TEXTS, lines

SAMPLES = [
    *TEXTS.values(),
    FRAME.to_csv(index=False, sep=";", decimal=",").encode("utf-16"),
    lines("Price,Close,Close\nTicker,A,B\nDate,,", "{0:%d %b %Y},{1},{2}"),
    lines("time,close", "20180101 17{0:%d%m},{1}"),
    lines("Date,A,B", '{0:%m/%d/%y},"${1:,}",{2}%'),
]
TOKENS = [
    *(bytes([byte]) for byte in b",;\t \n\r\"'-.:/%[]{}0\0\xff"),
    b"1e999",
    b"9" * 30,
    b"nan",
    b"\xc2\xb2",
    b"null",
    b"Date",
    b"\n\n",
]


def mutated(rng):
    data = bytearray(rng.choice(SAMPLES))
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        at = rng.randrange(min(len(data), rng.choice([60, 10**6])) + 1)
        end, action = at + rng.choice([0, 1, 3, 30, 3000]), rng.randrange(5)
        if action == 0:
            data = bytearray(data.replace(rng.choice(TOKENS), rng.choice(TOKENS)))
        else:
            data[at:end] = [b"", rng.choice(TOKENS), data[at:end] * 3, rng.choice(TOKENS) * 2000][action - 1]
    return data[:200_000]


def too_slow(*_):
    raise KeyboardInterrupt  # The reader turns some exceptions into InputError.


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    almsim.read_markets  # noqa: B018  (Libraries load before the cap.)
    resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
    signal.signal(signal.SIGVTALRM, too_slow)
    rng, outcomes = random.Random(int(sys.argv[1])), {"tables": 0, "refusals": 0, "faults": 0}
    for number in range(int(sys.argv[2])):
        Path("fuzzed.csv").write_bytes(data := mutated(rng))
        signal.setitimer(signal.ITIMER_VIRTUAL, 10)
        try:
            almsim.read_markets("fuzzed.csv")
            outcomes["tables"] += 1
        except almsim.InputError:
            outcomes["refusals"] += 1
        except BaseException:
            outcomes["faults"] += 1
            Path(f"fault-{number}.csv").write_bytes(data)
            print(number, "".join(traceback.format_exc(-2).splitlines(True)[1:]))
    print(outcomes)
    sys.exit(outcomes["faults"] or not (outcomes["tables"] and outcomes["refusals"]))
