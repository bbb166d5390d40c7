"""One kind of objective, the `Goal`. A formula, a cost and a score of a user's own are each one."""
