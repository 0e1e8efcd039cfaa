"""The flags that subcommands share."""
