"""What labels mean, and which of them mean the same.

`cells` reads labels and numbers from text, and `keys` brings labels to a form that can be compared.
`matching` matches conditions, with the help of `sides` and `spellings`. `pairing` matches a model's
subjects to the data's, and `copies` finds the conditions that a bootstrap has repeated.
"""
