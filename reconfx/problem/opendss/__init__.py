"""What a Case and a Problem need beyond their own when the network is an OpenDSS circuit."""
