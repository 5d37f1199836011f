"""The convex problem in the total covariance S: maximise min_k C_k(S) under any constraints.

C_k(S) is the best secrecy rate within S against eavesdropper k alone. For one eavesdropper, or
colluding ones, that is the global optimum; for non-colluding ones it is an upper bound. An
interior-point method follows the central path, in the coordinates of a `Frame`.
"""
