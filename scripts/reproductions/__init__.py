"""Measurements of quality that are no study, as they need a peer or a method of their own."""
