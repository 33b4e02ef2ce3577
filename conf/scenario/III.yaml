name: III
