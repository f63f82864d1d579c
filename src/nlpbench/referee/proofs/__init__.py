"""Arguments about a whole problem; docs/reference/referee.md explains them."""
