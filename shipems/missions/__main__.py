"""`python -m shipems.missions DIR` writes every generated case."""

import sys
from pathlib import Path

from shipems.errors import ShipemsError
from shipems.missions import NAMES, generate

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: python -m shipems.missions DIR")
    try:
        for each in NAMES:
            print(generate(each).save(Path(sys.argv[1]) / each))
    except ShipemsError as error:
        sys.exit(str(error))
