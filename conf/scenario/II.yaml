name: II
