"""How sure a fit is: standard errors from the observed information, or from a bootstrap."""
