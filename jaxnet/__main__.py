"""`python -m jaxnet` is the `jaxnet` command."""

from jaxnet.cli import launch

if __name__ == "__main__":
    launch()
