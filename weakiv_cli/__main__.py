"""`python -m weakiv_cli`."""

from weakiv_cli.cli.main import main

main()
