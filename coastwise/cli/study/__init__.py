"""`coastwise study` and its subcommands."""
