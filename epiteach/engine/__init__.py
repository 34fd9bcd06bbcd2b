"""The compiled machinery, which a learner can take on trust. docs/architecture.md explains it.

It takes arrays and the plain descriptions in `description.py`, and knows neither `Model` nor
`Problem`.
"""
