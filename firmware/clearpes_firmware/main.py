"""What a Pico runs at power-up. Flashing copies it to the root of the board's file system."""

import micropython

micropython.kbd_intr(-1)  # a host may already be sending frames, in which Ctrl-C is data
try:
    from clearpes_firmware.ports import pico

    pico.main()
finally:
    micropython.kbd_intr(3)
