"""`python -m pipeline +sweep=NAME [KEY=VALUE ...]`: run, resume or extend a sweep."""

import gc
import sys

from pipeline._cli.command import main

if __name__ == "__main__":
    gc.set_threshold(700, 10, 500)  # Full collections take a sixth of the imports' time.
    status = main()
    gc.freeze()  # Spares the user a last collection over every imported library.
    sys.exit(status)
