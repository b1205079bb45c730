"""The means of declaring a model, and the parameters that several models have in common."""
