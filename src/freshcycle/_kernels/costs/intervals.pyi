from freshcycle._base.arrays import Floats, Indices, Integers

def group(
    pattern: Indices, times: Floats, waits: Floats | None, edges: Integers, intervals: Floats
) -> None: ...
def drift(
    edges: Integers, intervals: Floats, means: Floats, drifts: Floats, spreads: Floats
) -> None: ...
def spans(
    edges: Integers, drifts: Floats, sources: Indices, steps: Integers, even: Floats, out: Floats
) -> None: ...
def solve_cycles(
    edges: Integers, terms: Floats, factors: Floats, remainders: Floats, following: Floats
) -> None: ...
