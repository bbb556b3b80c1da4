"""The one log-likelihood, and what autodiff derives from it."""
