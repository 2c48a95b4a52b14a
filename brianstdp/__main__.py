"""``python -m brianstdp``."""

import sys

from .cli import main

sys.exit(main())
