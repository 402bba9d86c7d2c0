"""`clearpes bench`: the benchmarks, a subcommand each."""

import click

from clearpes_tools.bench import accuracy_command, heart_rate_command, speed_command


@click.group(commands=[accuracy_command.command, heart_rate_command.command, speed_command.command])
def command() -> None:
    """Measure the methods' accuracy, or their speed."""
