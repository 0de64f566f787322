"""Plot time against model size, beside BuTools: python benchmarks/growth.py docs/growth.png"""

import sys
from functools import partial

from matplotlib.figure import Figure
from peers import ours, peer_time
from standard_models import dense_maps, long_batches, voice
from timing import best_time

PANELS = (
    (
        "Voice, Erlang-60, load 0.8",
        "talkers",
        lambda n: lambda: voice(n).at_load(0.8),
        (2, 5, 10, 20, 50, 100, 200),
        20,
    ),
    ("Dense MAP(n)/MAP(n)/1, load 0.9", "phases on each side", dense_maps, (2, 4, 8, 16, 32), 32),
    ("BMAP(10)/E3/1, load 0.8", "largest batch", long_batches, (10, 30, 100, 300, 1000), 0),
)


def main() -> None:
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    for ax, (title, label, model, sizes, peer_limit) in zip(
        figure.subplots(1, 3, sharey=True), PANELS, strict=True
    ):
        ax.loglog(
            sizes, [best_time(partial(ours, model(n)), 0.3) for n in sizes], "o-", label="smsm1"
        )
        if small := [n for n in sizes if n <= peer_limit]:
            times = [peer_time(model(n)(), ("stMoms", 2), ours(model(n))) for n in small]
            ax.loglog(small, times, "s--", label="BuTools")
        ax.set(title=title, xlabel=label)
        ax.set_xticks(sizes, [str(n) for n in sizes])
        ax.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        ax.grid(alpha=0.3)
    figure.axes[0].set_ylabel("seconds")
    figure.axes[0].legend()
    figure.savefig(sys.argv[1] if sys.argv[1:] else "growth.png", dpi=110)


if __name__ == "__main__":
    main()
