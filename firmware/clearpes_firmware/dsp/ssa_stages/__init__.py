"""What the `ssa` method has in place of tracking and cancellation."""
