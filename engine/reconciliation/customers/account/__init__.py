"""Put the outcome in the user's terms: branches, verdicts and findings."""
