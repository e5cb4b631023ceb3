"""The network and the readings -> the estimated topology."""
