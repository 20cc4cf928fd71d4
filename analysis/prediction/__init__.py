"""Solutions and rates found without a run: computing them, storing them, and using them."""
