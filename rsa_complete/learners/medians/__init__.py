"""Three ways to the medians of the geometric rule, which agree to the last bit.

`plain` needs no compiler, `exact` is quickest for most RDMs, and `screened` for large ones.
`shuffled` averages the rule over orders of the conditions, for the blend.
"""
