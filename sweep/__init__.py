"""Many runs: the spec, the grid, Ray actors, writing results and the command line."""
