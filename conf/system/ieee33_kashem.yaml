name: ieee33_kashem
