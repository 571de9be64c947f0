"""How each stage is split over Dask workers, devices and chunks. Nothing here is public."""

__all__: list[str] = []
