"""The HTML report, drawn from a finished build. Nothing here is public."""

__all__: list[str] = []
