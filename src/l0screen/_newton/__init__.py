"""The losses, and Newton's method on given columns with a proved bound on the least value."""
