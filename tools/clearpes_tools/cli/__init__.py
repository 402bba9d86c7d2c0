"""The `clearpes` command. Each module in `commands/` defines one subcommand, named `command`."""

import importlib
import io
import pkgutil
import sys
import warnings
from typing import Any

import click

from clearpes.errors import ClearpesError, InputError
from clearpes_firmware import __version__
from clearpes_tools.cli import commands
from clearpes_tools.cli.status import BAD_INPUT, FAILED, INTERRUPTED


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"{commands.__name__}.{cmd_name}").command
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="clearpes")
def _clearpes() -> None:
    """Remove the heartbeat from esophageal pressure. For research: not a certified device.

    \b
    To try it with no board and no recording:
      clearpes monitor --demo
    """


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"warning: {message}", err=True)


def _fail(message: str, status: int) -> int:
    click.echo(f"error: {message}", err=True)
    return status


def run(arguments: list[str]) -> int:
    """Run one command line, and return its exit status."""
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            return int(_clearpes.main(arguments, "clearpes", standalone_mode=False) or 0)
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            return BAD_INPUT
        except click.UsageError as error:
            path = error.ctx.command_path if error.ctx else "clearpes"
            return _fail(f"{error.format_message()} See '{path} --help'.", BAD_INPUT)
        except ClearpesError as error:
            return _fail(str(error), BAD_INPUT if isinstance(error, InputError) else FAILED)
        except MemoryError:
            return _fail("out of memory; split the recording, or close other programs", FAILED)
        except click.Abort:
            return _fail("interrupted", INTERRUPTED)


def main() -> None:
    # On Windows a pipe has a code page, which may lack a letter in a file's or a channel's name.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(run(sys.argv[1:]))
