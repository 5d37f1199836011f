"""The global optimum for several users, where they and the eavesdroppers have one antenna each.

With the covariances W_k of the messages and Z of the artificial noise as the unknowns, every rate
is log(all that an antenna hears) - log(the same without the message). A secrecy rate is concave but
for the user's interference and the eavesdropper's total. `relaxation` bounds the objective on a box
of those few numbers by one program of the `conic` engine, and `tree` splits boxes until no bound is
above the best design. The cuts and each leaf's multipliers are the certificate.
"""
