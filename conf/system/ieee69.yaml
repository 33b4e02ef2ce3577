name: ieee69
