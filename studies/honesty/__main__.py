"""python -m studies.honesty [--count N] [--rule RULE] [--first-seed N] [--processes N]"""

import sys

from studies.honesty.command import main

if __name__ == "__main__":
    sys.exit(main())
