import sys

from pricer.cli.main import main

sys.exit(main())
