"""The subcommands of `clearpes bench`."""
