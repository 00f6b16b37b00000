"""Many firms, each fitted to its own quotes and then solved."""
