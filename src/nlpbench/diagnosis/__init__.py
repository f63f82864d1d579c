"""Why a solve failed: pure functions of a problem, a solve and the rows of a run."""
