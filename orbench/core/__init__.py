"""The problem, its rules, the simulator and the referee, and what solvers and families are."""
