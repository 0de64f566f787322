"""Write a small synthetic request log: python make_log.py [PATH], by default log.csv.

Requests come in calm spells and in bursts, and those of a burst ask for more tokens.
"""

import sys

import numpy as np
import pandas as pd

REQUESTS = 30_000
# In calm and in a burst: requests a second, requests in a spell, and median tokens generated.
RATE = np.array([4.0, 16.0])
SPELL = np.array([30, 15])
TOKENS = np.array([100, 130])


def main(path: str = "log.csv") -> None:
    rng = np.random.default_rng(1)
    spells = np.arange(REQUESTS) % 2
    burst = np.repeat(spells, rng.geometric(1 / SPELL[spells]))[:REQUESTS]
    seconds = np.cumsum(rng.exponential(1 / RATE[burst]))
    times = pd.Timestamp("2025-01-06 09:00") + pd.to_timedelta(seconds.round(6), unit="s")
    log = pd.DataFrame(
        {
            "TIMESTAMP": times.strftime("%Y-%m-%d %H:%M:%S.%f"),
            "ContextTokens": np.ceil(rng.lognormal(np.log(900), 0.8, REQUESTS)).astype(int),
            "GeneratedTokens": np.ceil(rng.lognormal(np.log(TOKENS[burst]), 0.6)).astype(int),
        }
    )
    log.to_csv(path, index=False)
    print(f"Wrote {REQUESTS:,} requests over {seconds[-1] / 60:.0f} minutes to {path}.")


if __name__ == "__main__":
    main(*sys.argv[1:2])
