"""Everything that `sdpsweep analyze` writes: findings, tables, figures and one page."""
