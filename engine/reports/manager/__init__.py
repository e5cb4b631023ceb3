"""The manager's report: how far the network is verified, and how the work on it goes."""
