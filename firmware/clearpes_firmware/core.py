"""The fastest build of the signal core that this interpreter has. BUILD is "viper", "cython" or "python"."""

import sys

if sys.implementation.name == "micropython":
    from array import array

    import micropython

    from clearpes_firmware.dsp.pipeline import Core

    @micropython.viper
    def _is_negative(buffer: ptr32) -> int:  # type: ignore[name-defined]  # noqa: F821
        return int(buffer[0] < 0)

    if not _is_negative(array("i", (-1,))):
        raise ImportError(
            "this MicroPython loads ptr32 values unsigned, so the core would give wrong results: "
            "run the copy that clearpes_sim.micropython.stage_firmware makes, as `clearpes board` does"
        )
    BUILD = "viper"
else:
    import warnings
    from importlib import import_module

    from clearpes_firmware.dsp import pipeline

    class _SlowCore(pipeline.Core):
        """The plain build, which warns when it is used rather than when it is imported."""

        def __init__(self) -> None:
            warnings.warn(_SLOW, RuntimeWarning, stacklevel=2)
            super().__init__()

    try:
        # The extension refuses to load if it was made from other source than is here now.
        Core = import_module("clearpes_firmware._compiled").pipeline.Core  # type: ignore[misc]
        BUILD = "cython"
    except ImportError as error:
        Core = _SlowCore  # type: ignore[misc]
        BUILD = "python"
        _SLOW = (
            f"the compiled core can't be used ({error}), so cleaning will be slow: "
            "run `make core` in a checkout, or install clearpes again with a C compiler present"
        )

__all__ = ["BUILD", "Core"]
