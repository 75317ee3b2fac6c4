"""Running algorithms over seeds and problems, and keeping what they find."""
