"""Talkers who share one link: the second experiment of Akar and Sohraby.

A talker is silent for 650 ms, then sends 22 packets in 353 ms, on average. The link runs at ten
times a talker's peak rate, and 60 Erlang stages stand in for the fixed packet size. The last
column is the mean wait if the gaps had the same distribution but no correlation.
"""

import smsm1 as sm

PEAK_RATE = 22 / 353
packet = sm.erlang(60, mean=1 / (10 * PEAK_RATE))

print("talkers    load  P(no wait)  mean wait, ms    p99, ms  uncorrelated, ms")
for talkers in (4, 8, 12, 16, 20, 24):
    arrivals = sm.on_off_sources(talkers, PEAK_RATE, mean_on=353, mean_off=650)
    solution = sm.solve(sm.Queue(arrivals, packet))
    wait = solution.waiting
    uncorrelated = sm.solve(sm.Queue(arrivals.renewal(), packet)).waiting
    print(
        f"{talkers:7} {solution.load:7.4f} {wait.atom:11.6f} {wait.mean():14.6g} "
        f"{wait.ppf(0.99):10.6g} {uncorrelated.mean():17.6g}"
    )
