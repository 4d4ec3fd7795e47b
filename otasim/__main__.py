"""`python -m otasim` is the command `otasim`."""

from otasim.cli import main

if __name__ == "__main__":
    main()
