"""From bytes to a grid of text, and from its cells to numbers and dates."""
