"""What is not sure: sensors that fail, scenarios of the model, and stress tests of a plan."""
