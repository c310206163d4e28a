"""The same as `d2du train`."""

import sys

from d2du_agents.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
