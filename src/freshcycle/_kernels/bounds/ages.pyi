from freshcycle._base.arrays import Bytes, Floats, Integers

def sweep(
    values: Floats,
    tops: Integers,
    success: Floats,
    costs: Floats,
    savings: Floats,
    step: float,
    new_values: Floats,
    choices: Bytes,
) -> tuple[float, float]: ...
