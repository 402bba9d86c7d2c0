"""The board's end of the protocol. It needs neither the core nor a sensor."""
