name: I
