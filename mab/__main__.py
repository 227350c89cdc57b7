"""``python -m mab`` is the `mab` command."""

from mab.cli.app import main

if __name__ == "__main__":
    main()
