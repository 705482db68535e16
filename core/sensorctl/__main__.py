import sys

from sensorctl._cli import main

sys.exit(main())
