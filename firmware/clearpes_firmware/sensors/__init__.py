"""Drivers, and the sampler that paces them. Only the drivers that the settings name are imported."""

FULL_CODE = 32768  # a driver scales its converter's whole range to this
NO_CODE = -1  # the sensor has nothing trustworthy to say
