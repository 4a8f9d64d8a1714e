"""From expected counts to rule weights."""
