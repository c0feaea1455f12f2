"""Runs solvers on common scenarios, stores the results and compares them."""
