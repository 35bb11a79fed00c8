"""The noise ceiling: how well a model could fit, given how well the subjects agree."""
