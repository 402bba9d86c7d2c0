"""Last: back to 200 Hz, and subtraction from the delayed samples."""
