"""Seekers and preventers. `cpenv.make_policy` finds them by name."""

import cpenv  # noqa: F401  It keeps the import paths of earlier releases working.
