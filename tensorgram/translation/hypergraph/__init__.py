"""One hypergraph, one log-linear model and one search, for every synchronous grammar."""
