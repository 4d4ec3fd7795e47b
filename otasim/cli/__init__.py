"""The command line. Everything heavy is imported inside a command, so that --help answers at once."""

from otasim.cli.commands import app


def main() -> None:
    app(prog_name="otasim")
