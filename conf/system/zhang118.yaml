name: zhang118
