"""Rules for the next point, given the paper's step. Each method has a file."""
