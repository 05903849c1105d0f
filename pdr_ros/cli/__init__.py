"""The `pdr` command. Heavy imports wait inside each subcommand, so that `--help` is quick."""
