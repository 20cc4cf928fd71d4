"""Following the smaller side of Z's spectrum from step to step, with a proof."""
