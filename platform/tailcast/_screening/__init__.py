"""Finding suspect prices. docs/data.md states the rules.

`detector` judges a price as it arrives, and so sees no later one. It raises a job's alarms, and
tells `robust` what to keep from a model. `check` sees a whole history at once: it runs the rules of
`prices` and `dates`, `findings` puts what they find into words, and `repair` applies the remedies.
"""
