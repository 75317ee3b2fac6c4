"""The published experiments, as study files."""
