"""Grade a class, over a term. docs/architecture.md follows a hand-in through these files."""
