"""What several test files share: oracles, builders and ways to run the programs."""
