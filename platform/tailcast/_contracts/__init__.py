"""What a model, feed, scorer and sink are, how they are found, and the published documents."""
