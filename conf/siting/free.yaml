rule: free
buses: null
