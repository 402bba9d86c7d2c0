"""The Pico's Cortex-M0+ as a test target: kernels run in an emulator, and the code between them is probed.

docs/speed.md gives the method and the source of each cost.
"""
