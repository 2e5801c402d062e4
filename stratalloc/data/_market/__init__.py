"""Market data: each file to dated columns in known units, and the files joined by date.

`publishers` recognises a file, `source` reads its columns with the help of `units`, `join` chooses
between files, and `Market` serves the result at any frequency.
"""

from stratalloc.data._market.market import Market
from stratalloc.data._market.read import as_market, read_market, read_returns, sample_market

__all__ = ["Market", "as_market", "read_market", "read_returns", "sample_market"]
