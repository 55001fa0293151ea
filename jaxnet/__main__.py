"""`python -m jaxnet` is the `jaxnet` command."""

from jaxnet.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
