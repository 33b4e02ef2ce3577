name: IV
