"""One sampler for Bayesian multidimensional scaling (Oh & Raftery, 2001), whatever the task.

Conditions are points. `prior` says where they are expected, and `people` how each person's depart
from the group's. A `driver.Likelihood`, such as those of `values` and `choices`, scores the
`distances` of the pairs that it needs. The `driver` moves the points with the `integrator`, and
returns draws of them. `convergence` compares the chains.
"""
