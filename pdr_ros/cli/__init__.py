"""The `pdr` command.

Each subcommand imports heavy modules only when it runs, so that `--help` is quick.
"""
