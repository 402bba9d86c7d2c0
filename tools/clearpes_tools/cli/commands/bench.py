"""`clearpes bench`: the benchmarks, a subcommand each."""

import click

from clearpes_tools.cli.benchmarks import (
    accuracy_command,
    breaths_command,
    chip_command,
    fit_command,
    heart_rate_command,
    sounds_command,
    speed_command,
    stages_command,
)

_BENCHMARKS = (
    accuracy_command,
    breaths_command,
    chip_command,
    fit_command,
    heart_rate_command,
    sounds_command,
    speed_command,
    stages_command,
)


@click.group(commands=[module.command for module in _BENCHMARKS])
def command() -> None:
    """Measure the methods' accuracy, or their speed.

    \b
    Example:
      clearpes bench accuracy --quick
    """
