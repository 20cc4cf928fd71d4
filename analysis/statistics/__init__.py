"""What the logs show: rates, limits, failures, and comparisons between runs."""
