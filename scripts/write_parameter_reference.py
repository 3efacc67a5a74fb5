"""Writes docs/parameters.md from the schema."""

from pathlib import Path

from ci_fusion_ros.config import reference_page

(Path(__file__).resolve().parents[1] / 'docs' / 'parameters.md').write_text(reference_page())
