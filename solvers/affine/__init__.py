"""The affine half of a step: products with A and A*, solves with A A*, and the next Z."""
