"""From a spec to its runs. Nothing here writes to a folder."""
