"""From counts to the errors of the gates. Nothing here decides what is played."""
