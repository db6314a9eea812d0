"""`python -m cpenv`."""

from cpenv.cli import main

if __name__ == "__main__":
    main()
