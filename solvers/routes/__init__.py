"""Solvers that keep a route for each vehicle: `replan` and `rollout-restocking`, and all that they share."""
