"""`python -m remansim`."""

from remansim.cli import main

main()
