"""`python -m pipeline +sweep=NAME [KEY=VALUE ...]`: run, resume or extend a sweep."""

import sys

from pipeline._command import main

if __name__ == "__main__":
    sys.exit(main())
