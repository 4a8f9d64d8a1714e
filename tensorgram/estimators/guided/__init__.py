"""`estimator=guided`: two agreeing HMMs and a link scorer weigh the grammar's rules."""
