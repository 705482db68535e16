"""Dated readings: files > sheets > layout > series > sensors and units > one table."""
