"""Where the `clearpes` command starts. `python -m clearpes_tools` is the same."""

import sys


def main() -> None:
    try:
        from clearpes_tools import cli  # takes long enough for a Ctrl-C to land in it
    except KeyboardInterrupt:
        sys.exit(130)
    cli.main()


if __name__ == "__main__":
    main()
