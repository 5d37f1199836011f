"""`capacity`: the best design with artificial noise, and the proof of how good it is."""
