"""`python -m graunt` is the command line, for where the environment's programs are not on the PATH."""

import os
import sys

from . import executable

os.execv(executable(), ["graunt", *sys.argv[1:]])
