name: ieee69_low_x
