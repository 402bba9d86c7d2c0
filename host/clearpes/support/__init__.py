"""What the other packages need of the computer: fast CSV, more processes, and a capture's signature."""
