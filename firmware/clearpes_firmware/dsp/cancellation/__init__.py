"""Third: turn the best hypothesis into what is subtracted from each trace."""
