"""`coastwise tariff` and its subcommands."""
