"""The learners of one RDM, from its own pairs and from features. The other rooms use them too."""
