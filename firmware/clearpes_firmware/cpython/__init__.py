"""What only CPython needs to run the firmware. None of it goes on a Pico."""
