"""What `tailcast.plugin` offers to the authors of models, beyond the contract itself."""
