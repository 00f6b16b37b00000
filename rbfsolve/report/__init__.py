"""What a result says, as headings and tables, and the files that show it."""
