"""Market data: each file to dated columns in known units, and the files joined by date.

`publishers` recognises a file and `source` reads its numbers. `roles` names its columns, and
`conversion` puts each in the unit that `units` works out. `derive` adds what they imply, `join`
chooses between files, and `Market` serves the result at any frequency.
"""

from stratalloc.data._market.market import Market
from stratalloc.data._market.read import as_market, read_market, read_returns, sample_market

__all__ = ["Market", "as_market", "read_market", "read_returns", "sample_market"]
