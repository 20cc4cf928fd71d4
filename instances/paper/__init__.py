"""The catalogue of the paper's instances."""
