"""What the words in a header, or in a title above it, mean."""
