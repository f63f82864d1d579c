"""A proven upper bound on the human channel's objective, which uses none of the lemmas."""
