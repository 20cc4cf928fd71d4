"""A user's own generators, methods and probes: naming, identifying, carrying and running them.

It lies in the lowest package because all three need it.
"""
