"""SINR targets: the search for designs and proofs, their scoring, and fixed directions."""
