name: das70
