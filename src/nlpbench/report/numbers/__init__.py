"""What follows from the rows: costs, rankings and tests, and the sentences that state them."""
