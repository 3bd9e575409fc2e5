"""`python -m mpshm` is the `mpshm` command."""

from mpshm.cli import main

main()
