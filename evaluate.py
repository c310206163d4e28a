"""The same as `d2du evaluate`."""

import sys

from d2du_agents.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
