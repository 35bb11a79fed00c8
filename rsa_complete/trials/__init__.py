"""Tables with one trial a row, counted into RDMs. Nothing here opens a file."""
