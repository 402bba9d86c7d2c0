"""The signal core: integers only, every buffer allocated at start-up. docs/kernels.md gives the dialect."""
