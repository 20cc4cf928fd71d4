"""The step linearised at a solution, and its rate."""
