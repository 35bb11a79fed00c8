"""The learners of several RDMs, whose members are brought to one scale and inform each other."""
