from ..arrays import Indices

class Deadlines:
    def __init__(self, counts: Indices, length: int) -> None: ...
