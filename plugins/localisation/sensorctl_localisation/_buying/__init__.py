"""What to buy: the least cost for a crew's error, and the business case."""
