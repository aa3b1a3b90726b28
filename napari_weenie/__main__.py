import sys

from napari_weenie.cli import main

sys.exit(main())
