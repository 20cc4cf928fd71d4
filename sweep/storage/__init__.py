"""Writing a results folder. `analysis.folder` defines its format, and reads it."""
