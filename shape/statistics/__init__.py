"""Shape in relation to covariates, groups, scores and one patient."""
