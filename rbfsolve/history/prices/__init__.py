"""Tables with a row for each date: share prices, and debts through time."""
