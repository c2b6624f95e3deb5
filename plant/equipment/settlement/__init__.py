"""Settlement: `sellers` says who has an account, `payments` meters the accounts, and `tables` sums them up."""
