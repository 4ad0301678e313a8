import sys

from pricer.cli.main import script

sys.exit(script())
