"""The main process: it plans a run, carries it out, resumes it and replays it."""
