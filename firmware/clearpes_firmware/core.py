"""The fastest build of the signal core that this interpreter has."""

from clearpes_firmware.dsp.pipeline import Core

BUILD = "python"

__all__ = ["BUILD", "Core"]
