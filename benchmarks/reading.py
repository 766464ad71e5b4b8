"""Time and memory of `read_runs` as the file grows tenfold."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

import stiffscope as ss
from report import print_table, timed


def main() -> None:
    run = "".join(f"{t:.9e},K,{np.sin(t):.9e},{np.cos(t):.9e}\n" for t in np.linspace(0, 9, 10_000))
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sweep.csv")
        for runs in (18, 180):
            size = path.write_text(
                "time,k,x,y\n" + "".join(run.replace("K", str(k)) for k in range(runs))
            )
            seconds, _ = timed(partial(ss.read_runs, path))
            tracemalloc.start()
            ss.read_runs(path)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            rows.append(
                {
                    "file, MB": f"{size / 1e6:.0f}",
                    "MB per second": f"{size / 1e6 / seconds:.0f}",
                    "peak allocation / file size": f"{peak / size:.1f}",
                }
            )
    print_table(rows)


if __name__ == "__main__":
    main()
