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
    from clearpes_firmware.dsp.pipeline import Core

    BUILD = "python"

__all__ = ["BUILD", "Core"]
