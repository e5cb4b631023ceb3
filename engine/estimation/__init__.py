"""Arrays -> branches between metered buses: screening, lasso, rules, priors."""
