"""The check of a series' health, which sees its whole history at once.

`check` runs the rules of `prices` and `dates`, `findings` puts what they find into words, and
`repair` applies the remedies that a user asks for. docs/data.md states the rules.

Two other sets of rules judge a price as it arrives, and so see no later one: the service's alarm in
`_engine.suspects`, and what `robust` hides from a model.
"""
