"""The estimated topology against the records: verdicts, findings and their wording."""
