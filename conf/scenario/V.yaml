name: V
