"""Where the `clearpes` command starts. `python -m clearpes_tools` is the same."""

import os
import sys


def main() -> None:
    # Our matrices are small, and idle BLAS threads spin, which costs a tenth of a second a core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        from clearpes_tools import cli  # takes long enough for a Ctrl-C to land in it
    except KeyboardInterrupt:
        sys.exit(130)
    cli.main()


if __name__ == "__main__":
    main()
