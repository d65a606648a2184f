"""Lets `python -m archec` stand for the command `archec`."""

from archec.cli import main

if __name__ == "__main__":
    main()
