"""Simulating nothing twice: a build that was stopped resumes, and a Session remembers."""
