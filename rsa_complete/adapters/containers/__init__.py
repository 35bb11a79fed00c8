"""Containers to stacks and back.

`dispatch` hands an object to `arrays`, `dataarrays` or `rdms`. `axes` and `dims` find where the RDM
lies in it, and `squares` and `numbers` check its values. `union` joins a list of subsets. `models`,
`features` and `counts` bring the arguments of those names onto the conditions of the data.
`convert` goes between the kinds of container, and `savable` prepares any of them for a file.
"""
