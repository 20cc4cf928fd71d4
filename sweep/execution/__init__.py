"""Advancing runs, and keeping the books on them. Nothing here imports Ray."""
