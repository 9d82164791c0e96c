"""`python -m tbcore.inputs.example [SECTION]...` rewrites data/example/."""

import sys

from tbcore.errors import InputError
from tbcore.inputs.example.generate import write
from tbcore.resources import bundled

try:
    for path in write(bundled("data", "example"), sys.argv[1:]):
        print(path)
except InputError as error:
    print(error, file=sys.stderr)
    sys.exit(error.exit_status)
