"""A SimPy model of a polled line, driven by a schedule's cursor.

It logs every transmission, and sets the ages in that log beside the predicted ones.
Run it with `python examples/simpy_poller.py`, and add a file name to save the log.
"""

import csv
import sys
from pathlib import Path

import numpy as np
import simpy

import freshcycle as fc


def poller(env, schedule, rng, log):
    system = schedule.system
    for source in schedule.cursor():
        start, mean, scov = env.now, system.service_mean[source], system.service_scov[source]
        yield env.timeout(rng.gamma(1 / scov, mean * scov) if scov else mean)
        delivered = rng.random() >= system.drop_prob[source]
        log.append((system.names[source], start, env.now, delivered))


def run(schedule, duration, seed=0):
    """Return the log: source, start, end and delivered, for each transmission."""
    env, log = simpy.Environment(), []
    env.process(poller(env, schedule, np.random.default_rng(seed), log))
    env.run(until=duration)
    return log


if __name__ == "__main__":
    schedule = fc.design(fc.read_system(Path(__file__).with_name("plant.csv")))
    log = run(schedule, duration=600_000)  # ten minutes
    seen = fc.measure(*zip(*log, strict=True))
    predicted = dict(zip(schedule.system.names, schedule.analysis.aoi, strict=True))
    print(f"{'source':20} {'measured':>9} {'predicted':>9}")
    for name, aoi in zip(seen.names, seen.aoi, strict=True):
        print(f"{name:20} {aoi:9.1f} {predicted[name]:9.1f}")
    for path in sys.argv[1:]:
        with Path(path).open("w", newline="") as file:
            csv.writer(file).writerows([("source", "start", "end", "delivered"), *log])
