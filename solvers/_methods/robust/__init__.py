"""`robust`: a design for channels with Gaussian errors, and the rate that it can promise."""
