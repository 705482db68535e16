"""`sensorctl watch`: from months of readings to a list of leaks."""
