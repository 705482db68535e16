"""`sensorctl calibrate`: the estimate, written out as a model."""
