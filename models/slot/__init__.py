"""One slot: its problem and schedule, the check, the accounts, and how plugins see them."""
