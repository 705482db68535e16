"""What is installed, as plain data for programs such as the planner."""
