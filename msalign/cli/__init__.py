"""The command line: one small module per subcommand, and the contract that they share."""
