"""Tables 1 to 3 of Nishimura, Tominaga and Shigeta, "A computational method for the boundary
vector of a BMAP/G/1 queue". docs/spectral.md lists where the printed tables are off.
"""

import numpy as np

import smsm1 as sm


def model_1(leaves: int, a: float, b: int, load: float) -> sm.Queue:
    """A root phase and cycles of three phases, of which cycle c sends batches of b^(c - 1)."""
    phases = 3 * leaves + 1
    D0, batches = np.zeros((phases, phases)), {}
    for c in range(1, leaves + 1):
        first = 3 * c - 2
        D0[[0, first, first + 1, first + 2], [first, first + 1, first + 2, first]] = c / a
        D0[first, 0] = c
        batches[b ** (c - 1)] = np.diag(np.eye(phases)[first])
    D0 -= np.diag((D0 + sum(batches.values())).sum(axis=1))
    return sm.Queue(sm.BMAP(D0, batches), sm.deterministic(1)).at_load(load)


queue = model_1(leaves=3, a=2, b=10, load=0.5)

print("Table 1. The first three columns go by falling real part, and g by phase.")
print(f"{'eigenvalue of D':>22}{'gamma':>22}{'z':>22}{'g':>11}")
roots = sm.spectral.boundary(queue)
eigenvalues = np.sort_complex(np.linalg.eigvals(queue.arrivals.generator))[::-1]
for alpha, gamma, z, g in zip(eigenvalues, roots.gamma, roots.z, roots.g, strict=True):
    print(f"{alpha:>z22.6f}{gamma:>z22.6f}{z:>z22.6f}{g:>11.6f}")

print("\nTable 2. The queue length at departures (p, F) and at an arbitrary time (q, G).")
print(f"{'n':>5}{'p':>16}{'F':>13}{'q':>16}{'G':>13}")
solution = sm.solve(queue, method="durand-kerner")
lengths = solution.queue_length_at_departures, solution.queue_length
for n in (0, 1, 2, 9, 10, 99, 100, 1000, 2000):
    cells = (f"{length.pmf(n):>16.7e}{length.cdf(n):>13.8f}" for length in lengths)
    print(f"{n:>5}", *cells, sep="")

print("\nTable 3. n* is the least n with F(n) >= 1 - 1e-5.")
print(f"{'phases':>6}{'a':>5}{'b':>4}{'load':>6}{'n*':>7}{'paper':>7}")
for leaves, a, b, load, published in [(3, 2, 10, 0.95, 18241), (10, 1.1, 2, 0.5, 4037)]:
    solution = sm.solve(model_1(leaves, a, b, load), method="durand-kerner")
    n = solution.queue_length_at_departures.isf(1e-5)
    print(f"{3 * leaves + 1:>6}{a:>5}{b:>4}{load:>6}{n:>7.0f}{published:>7}")
print("The paper's 4037 comes from an FFT that is too short for the tail.")
