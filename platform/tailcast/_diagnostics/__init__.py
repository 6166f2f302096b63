"""What `fit` reports of a model and its data."""
