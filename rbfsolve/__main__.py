"""`python -m rbfsolve` is the `rbfsolve` command."""

from rbfsolve.cli import main

if __name__ == "__main__":
    main()
