"""Further constraints: counts within groups of sites, and limits on other objectives."""
