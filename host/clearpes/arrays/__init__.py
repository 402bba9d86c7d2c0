"""From the named arrays of a MATLAB or NumPy file to channels."""
