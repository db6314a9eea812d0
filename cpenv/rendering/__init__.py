"""Pictures of episodes: as arrays, in a window, and in files. Importing this imports pygame."""

import os

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")

from cpenv.rendering.recording import check_record_path, record
from cpenv.rendering.renderer import Renderer
from cpenv.rendering.spectator import watch

__all__ = ["Renderer", "check_record_path", "record", "watch"]
