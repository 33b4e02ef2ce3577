name: bibc
