"""Laws of life: the families, one a file, and the models that tie them to covariates."""
