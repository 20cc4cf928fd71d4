"""`python -m sweep` is the `sdpsweep` command."""

from _sdpsweep import main

if __name__ == "__main__":
    main()
