"""Finding tables: the stages of `design`, and two baselines."""
