"""Writing a results folder. `analysis.format` defines it, and `analysis.results` reads it."""
