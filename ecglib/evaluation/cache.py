from ecglib._util.cache import cache_folder, cache_size, clear_cache
from ecglib.evaluation.extraction import cache_name

__all__ = ["cache_folder", "cache_name", "cache_size", "clear_cache"]
