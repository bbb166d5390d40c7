"""The steps of `measure`: check the columns of a log, add them up, and draw conclusions."""
