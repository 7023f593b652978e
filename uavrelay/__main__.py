"""`python -m uavrelay` is the command."""

from simcore.cli import main

main()
