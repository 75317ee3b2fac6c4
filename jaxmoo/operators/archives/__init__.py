"""Archives of non-dominated points. They differ in how they make room."""
