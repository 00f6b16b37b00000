"""Tables of market quotes, of one firm or of a book of them."""
