"""Ways to solve a problem, and to say why there is no solution."""
