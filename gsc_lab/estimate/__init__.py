"""From counts to the errors of the gates."""
