"""The Jacobian of one iteration, which gives the rate, the slow direction and the critical λ."""
