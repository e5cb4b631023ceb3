"""Finding faulty meters, and measuring how good the others are."""
