"""The paper's theory held against runs: distances to the limit, and the projection's bound."""
