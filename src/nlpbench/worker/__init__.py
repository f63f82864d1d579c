"""What runs inside a worker process: all of the user's code, every solver and the referee."""
