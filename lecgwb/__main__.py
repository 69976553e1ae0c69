import sys

from lecgwb.cli import main

sys.exit(main())
