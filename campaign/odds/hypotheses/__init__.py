"""The explanations of a trigger, each with a rate and a likelihood ratio against Gaussian noise."""
