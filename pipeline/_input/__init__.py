"""What users hand us: checks of single settings, text decoding, and loading their code."""
