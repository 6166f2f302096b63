"""Markets simulated from each model's published equations, sharing no code with the models.

A simulator takes a generator and a number of markets, and returns their series by name, each of
shape (days, markets).
"""
