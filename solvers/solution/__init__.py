"""Finding X*, y* and S* to rounding."""
