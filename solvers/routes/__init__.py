"""Solvers that keep a route for each vehicle: `replan` and `rollout-restocking`.

The rest of the program uses `planning`. Start reading at `morning`, which picks among two
searches: `touring` (with `ruin` and `tours`) on the estimates, and `annealing` (with `improving`,
`moves` and `lanes`) on sampled days.
"""
