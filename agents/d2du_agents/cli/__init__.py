"""The command line. Each subcommand is a module with `main(arguments)`."""
