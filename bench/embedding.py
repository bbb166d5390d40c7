"""freshcycle.h: loading a table against reading its file, and the time of a step."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

import freshcycle as fc

from .timing import heading, row

_SOURCE = Path(__file__).with_name("embedding.c")


def run():
    heading("freshcycle.h", "sources", "slots", "file", "load over a plain read", "step")
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        program, table = Path(folder, "embedding"), Path(folder, "line.bin")
        flags = ["-O2", f"-I{fc.get_include()}", "-lm"]
        subprocess.run(["cc", _SOURCE, *flags, "-o", program], check=True)
        for sources in (1_000, 1_000_000):
            schedule = fc.spms(fc.System(rng.uniform(1, 4, sources), drop_prob=0.1))
            schedule.save(table)
            size = table.stat().st_size
            printed = subprocess.check_output([program, table, str(size)])
            reading, loading, step = map(float, printed.split())
            figures = f"{size / 1e6:.2f} MB", f"{loading / reading:.2f}", f"{step * 1e9:.1f} ns"
            row(f"{sources:,}", f"{len(schedule):,}", *figures)
