"""The paper's instances: their catalogue, and their download."""
