"""Studies: their files, runs and storage, and scores and statistics over many runs."""
