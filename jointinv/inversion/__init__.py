"""The inverse problem, and the methods that solve it."""
