"""The tree for every problem that is not plain least squares."""
