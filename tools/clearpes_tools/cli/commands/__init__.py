"""A subcommand a file. Each imports heavy libraries inside its function, so that --help is quick."""
