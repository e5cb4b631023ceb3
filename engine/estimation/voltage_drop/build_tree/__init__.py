"""Building the network where no cables are drawn."""
