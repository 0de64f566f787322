"""The IPP/E_k/1 queue over loads and k: the first experiment of Akar and Sohraby.

The source leaves its off phase at rate 10, and its rate in a burst is four times its average.
The server completes 100 services in a unit of time. Each row is solved by the paper's Schur
method, and again by doubling.
"""

import smsm1 as sm

SERVICE_RATE, BURSTINESS, MEAN_OFF = 100, 4, 0.1

print(f"{'load':>4} {'k':>4} {'P(no wait)':>12} {'mean wait':>12} {'schur vs doubling':>18}")
for load in (0.3, 0.6, 0.9):
    arrivals = sm.ipp(
        rate=BURSTINESS * load * SERVICE_RATE,
        mean_on=MEAN_OFF / (BURSTINESS - 1),
        mean_off=MEAN_OFF,
    )
    for k in (1, 4, 16, 64, 256):
        queue = sm.Queue(arrivals, sm.erlang(k, mean=1 / SERVICE_RATE))
        wait = sm.solve(queue, "schur", rtol=1e-8).waiting
        difference = abs(wait.mean() / sm.solve(queue, "doubling").waiting.mean() - 1)
        print(f"{load:4} {k:4} {wait.atom:12.8f} {wait.mean():12.8f} {difference:18.0e}")
