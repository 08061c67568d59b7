"""The type of a JSON object, as events, replies and reports are."""

from typing import Any

Json = dict[str, Any]
