"""A small package that uses every construct of the dialect, for the compiler's tests."""
