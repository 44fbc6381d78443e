"""What the user really holds: the accounts of a book, its risk and its orders."""
