name: mantovani136
