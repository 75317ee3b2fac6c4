"""Published reference fronts. README.md gives their credit."""
